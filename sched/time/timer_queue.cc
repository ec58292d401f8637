#include <ramie/sched/time/timer_queue.h>

#include <algorithm>

namespace ramie::detail {
namespace {

constexpr std::size_t fan_out = 4;

}  // namespace

inline void timer_queue::place(std::size_t position, const entry& placed) noexcept {
  // Field by field: a wider copy of an entry that was just written would wait for those stores.
  entry& slot = heap_[position];
  slot.deadline = placed.deadline;
  slot.arrival = placed.arrival;
  slot.waiter = placed.waiter;
  placed.waiter->position_ = position;
}

// These two move the hole up, or down, to where `loose` belongs, and give its new position.
[[gnu::always_inline]] inline std::size_t timer_queue::rise(std::size_t hole,
                                                            entry loose) noexcept {
  while (hole > 0 && loose.is_before(heap_[(hole - 1) / fan_out])) {
    const std::size_t parent = (hole - 1) / fan_out;
    place(std::exchange(hole, parent), heap_[parent]);
  }
  return hole;
}

[[gnu::always_inline]] inline std::size_t timer_queue::sink(std::size_t hole,
                                                            entry loose) noexcept {
  const std::size_t size = heap_.size();
  for (std::size_t first = 0; (first = hole * fan_out + 1) < size;) {
    std::size_t least = first;
    for (std::size_t child = first + 1; child < std::min(first + fan_out, size); ++child) {
      if (heap_[child].is_before(heap_[least])) least = child;
    }
    if (!heap_[least].is_before(loose)) break;
    place(std::exchange(hole, least), heap_[least]);
  }
  return hole;
}

void timer_queue::push(time_point deadline, std::int64_t arrival, timer& waiter) {
  const entry fresh{deadline, arrival, &waiter};
  const std::size_t last = heap_.size();
  heap_.emplace_back();
  place(rise(last, fresh), fresh);
}

void timer_queue::pull(std::size_t position) noexcept {
  const entry last = heap_.back();
  clear_stale(heap_.back().waiter);
  heap_.pop_back();
  if (position < heap_.size()) place(sink(rise(position, last), last), last);
}

// Only events can be left, and their owners may outlive the scheduler.
timer_queue::~timer_queue() {
  if (front_.waiter != nullptr) front_.waiter->mark_dequeued();
  for (const entry& left : heap_) left.waiter->mark_dequeued();
}

void timer_queue::add(timer& waiter, time_point deadline) {
  if (is_real_) this_worker->watch_clock();
  const lock_if guard(shared_, lock_);
  insert(waiter, deadline, false);
}

void timer_queue::replace(event& queued, event& newcomer) noexcept {
  entry_of(queued).waiter = &newcomer;
  newcomer.position_ = queued.position_;
  newcomer.mark_queued();
  queued.mark_dequeued();
}

event* timer_queue::event_after(const event* queued) noexcept {
  const entry* least = nullptr;
  const auto consider = [&](const entry& each) {
    if (each.waiter == nullptr || as_event(*each.waiter) == nullptr) return;
    if (queued != nullptr && !entry_of(*queued).is_before(each)) return;
    if (least == nullptr || each.is_before(*least)) least = &each;
  };
  consider(front_);
  std::ranges::for_each(heap_, consider);
  return least != nullptr ? as_event(*least->waiter) : nullptr;
}

void timer_queue::remove(timer& waiter) noexcept {
  const lock_if guard(shared_, lock_);
  if (!waiter.is_queued()) return;
  erase(waiter);
  waiter.mark_dequeued();
}

void timer_queue::expire(time_point now, ready_list& claimed) noexcept {
  const lock_if guard(shared_, lock_);
  if (!clock_watchers.is_idle() && claim_watchers(now, claimed)) [[unlikely]]
    return;
  for (const entry* earliest = first(); earliest != nullptr && earliest->deadline <= now;
       earliest = first()) {
    timer& due = *earliest->waiter;
    if (event* next = as_event(due)) {
      if (claimed.empty() && !this_worker->has_ready()) next->happen(*this_worker);
      return;
    }
    erase(due);
    if (!claim_arm(due)) continue;
    due.owner().outcome = ending::due;
    claimed.push_last(due.owner());
  }
}

[[gnu::noinline]] bool timer_queue::claim_watchers(time_point now, ready_list& claimed) noexcept {
  while (auto* watcher = static_cast<arm_waiter*>(clock_watchers.oldest())) {
    if (*static_cast<const time_point*>(watcher->value) >= now) break;
    clock_watchers.remove(*watcher);
    if (claim_arm(*watcher)) claimed.push_last(watcher->owner());
  }
  return !claimed.empty();
}

}  // namespace ramie::detail
