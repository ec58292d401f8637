#include <ramie/rtl/executor/timer_queue.h>

#include <algorithm>

namespace ramie::detail {
namespace {

constexpr std::size_t fan_out = 4;

// A heap with room for more timers than this gives its memory back once it is nearly empty.
constexpr std::size_t large_heap = 1 << 17;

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

void timer_queue::insert(timer& waiter, time_point deadline, bool prior) {
  ++arrivals_;
  const entry fresh{deadline, prior ? -arrivals_ : arrivals_, &waiter};
  const std::size_t last = heap_.size();
  heap_.emplace_back();
  place(rise(last, fresh), fresh);
  next_.store(heap_.front().deadline, std::memory_order_relaxed);
  waiter.mark_queued();
}

void timer_queue::erase(const timer& queued) noexcept {
  const entry last = heap_.back();
  clear_stale(heap_.back().waiter);
  heap_.pop_back();
  if (queued.position_ < heap_.size()) place(sink(rise(queued.position_, last), last), last);
  next_.store(heap_.empty() ? never : heap_.front().deadline, std::memory_order_relaxed);
  if (heap_.capacity() > large_heap && heap_.size() < heap_.capacity() / 16) [[unlikely]]
    heap_.shrink_to_fit();
}

// Only events can be left, and their owners may outlive the scheduler.
timer_queue::~timer_queue() {
  for (const entry& left : heap_) left.waiter->mark_dequeued();
}

void timer_queue::add(timer& waiter, time_point deadline) {
  if (is_real_) this_worker->watch_clock();
  const lock_if guard(shared_, lock_);
  insert(waiter, deadline, false);
}

void timer_queue::replace(event& queued, event& newcomer) noexcept {
  heap_[queued.position_].waiter = &newcomer;
  newcomer.position_ = queued.position_;
  newcomer.mark_queued();
  queued.mark_dequeued();
}

event* timer_queue::event_after(const event* queued) noexcept {
  const entry* least = nullptr;
  for (const entry& each : heap_) {
    if (as_event(*each.waiter) == nullptr) continue;
    if (queued != nullptr && !heap_[queued->position_].is_before(each)) continue;
    if (least == nullptr || each.is_before(*least)) least = &each;
  }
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
  while (!heap_.empty() && heap_.front().deadline <= now) {
    timer& due = *heap_.front().waiter;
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
