#include <ramie/sched/timer_queue.h>

#include <algorithm>

namespace ramie::detail {
namespace {

constexpr std::size_t fan_out = 4;

}  // namespace

void timer_queue::add(timer& waiter, time_point deadline) {
  const lock_if guard(shared_, lock_);
  heap_.emplace_back();
  settle(heap_.size() - 1, {deadline, arrivals_++, &waiter});
  waiter.mark_queued();
  next_.store(heap_.front().deadline, std::memory_order_relaxed);
}

void timer_queue::remove(timer& waiter) noexcept {
  const lock_if guard(shared_, lock_);
  if (!waiter.is_queued()) return;
  erase(waiter.position_);
  waiter.mark_dequeued();
}

void timer_queue::expire(time_point now, ready_list& claimed) noexcept {
  const lock_if guard(shared_, lock_);
  while (!heap_.empty() && heap_.front().deadline <= now) {
    timer& due = *heap_.front().waiter;
    erase(0);
    if (due.owner().claim()) {
      due.outcome = ending::matched;
      claimed.push_last(due.owner());
    }
    due.mark_dequeued();
  }
}

void timer_queue::erase(std::size_t position) noexcept {
  const entry last = heap_.back();
  scrub(heap_.back().waiter);
  heap_.pop_back();
  if (position < heap_.size()) settle(position, last);
  next_.store(heap_.empty() ? never : heap_.front().deadline, std::memory_order_relaxed);
}

// Moves the hole up or down to where `loose` belongs, and fills it.
void timer_queue::settle(std::size_t hole, entry loose) noexcept {
  while (hole > 0 && loose.is_before(heap_[(hole - 1) / fan_out])) {
    const std::size_t parent = (hole - 1) / fan_out;
    place(std::exchange(hole, parent), heap_[parent]);
  }
  for (std::size_t first = 0; (first = hole * fan_out + 1) < heap_.size();) {
    std::size_t least = first;
    for (std::size_t child = first + 1; child < std::min(first + fan_out, heap_.size()); ++child) {
      if (heap_[child].is_before(heap_[least])) least = child;
    }
    if (!heap_[least].is_before(loose)) break;
    place(std::exchange(hole, least), heap_[least]);
  }
  place(hole, loose);
}

void timer_queue::place(std::size_t position, const entry& placed) noexcept {
  heap_[position] = placed;
  placed.waiter->position_ = position;
}

}  // namespace ramie::detail
