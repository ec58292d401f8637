#include <ramie/rtl/executor/timer_queue.h>

#include <algorithm>
#include <utility>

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

// Only alarms can be left, and their owners may outlive the scheduler.
timer_queue::~timer_queue() {
  for (const entry& left : heap_) left.waiter->mark_dequeued();
}

void timer_queue::add(timer& waiter, time_point deadline) {
  const lock_if guard(shared_, lock_);
  insert(waiter, deadline, false);
}

void timer_queue::replace(alarm& queued, alarm& newcomer) noexcept {
  heap_[queued.position_].waiter = &newcomer;
  newcomer.position_ = queued.position_;
  newcomer.mark_queued();
  queued.mark_dequeued();
}

alarm* timer_queue::alarm_after(const alarm* queued) noexcept {
  const entry* least = nullptr;
  for (const entry& each : heap_) {
    if (as_alarm(*each.waiter) == nullptr) continue;
    if (queued != nullptr && !heap_[queued->position_].is_before(each)) continue;
    if (least == nullptr || each.is_before(*least)) least = &each;
  }
  return least != nullptr ? as_alarm(*least->waiter) : nullptr;
}

void timer_queue::remove(timer& waiter) noexcept {
  const lock_if guard(shared_, lock_);
  if (!waiter.is_queued()) return;
  erase(waiter);
  waiter.mark_dequeued();
}

void timer_queue::expire(worker& self, time_point now, fibre_queue& claimed) noexcept {
  const lock_if guard(shared_, lock_);
  while (!heap_.empty() && heap_.front().deadline <= now) {
    timer& due = *heap_.front().waiter;
    if (alarm* const next = as_alarm(due)) {
      if (claimed.empty()) next->ring(self);
      return;
    }
    erase(due);
    if (claim_arm(due)) claimed.push_last(due.owner());
  }
}

}  // namespace ramie::detail
