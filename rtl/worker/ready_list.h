#pragma once

#include <ramie/rtl/fibre/fibre.h>

#include <bit>
#include <cstddef>
#include <cstdint>
#include <utility>

namespace ramie::detail {

// Where a fibre goes among the ready ones.
enum class place : std::uint8_t { next, last };

// Fibres in the order in which they will run, linked through their own waiters.
//
// The front is a stack, so that a hand-off finds its partner and its data in the cache; the back is
// a queue. rotate() moves the stack behind the queue, and calling it now and then is what keeps
// fibres that hand off for ever from starving the rest.
class ready_list {
 public:
  ready_list() = default;
  ready_list(const ready_list&) = delete;
  ready_list& operator=(const ready_list&) = delete;

  [[nodiscard]] bool empty() const noexcept { return stack_ == nullptr && first_ == nullptr; }

  void push_next(fibre& ready) noexcept {
    ready.next = stack_;
    stack_ = &ready;
  }

  void push_last(fibre& ready) noexcept { enqueue(ready, ready); }

  RAMIE_INLINE void push(fibre& ready, place where) noexcept {
    where == place::next ? push_next(ready) : push_last(ready);
  }

  // Gives null if the list is empty.
  RAMIE_INLINE fibre* pop() noexcept {
    waiter* front = stack_;
    if (front != nullptr) [[likely]] {
      stack_ = front->next;
    } else {
      front = first_;
      if (front == nullptr) return nullptr;
      first_ = front->next;
      first_ != nullptr ? prefetch(static_cast<fibre&>(*first_)) : clear_stale(last_);
    }
    clear_stale(front->next);
    return static_cast<fibre*>(front);
  }

  // These hang the stack from a fibre that is in no list, and take it back.
  void lend_stack(fibre& head) noexcept { head.next = std::exchange(stack_, nullptr); }
  void reclaim_stack(fibre& head) noexcept {
    stack_ = head.next;
    clear_stale(head.next);
  }

  // Moves all of `other` to the back, in order.
  void append(ready_list& other) noexcept;

  void rotate() noexcept;

  // Brings one of the fibres near the front, chosen by `random`, to the very front.
  void shuffle(std::uint32_t random) noexcept;

  // Moves about half of the fibres to `thief`, from among those that have waited longest, and gives
  // their number.
  std::size_t split(ready_list& thief) noexcept;

 private:
  // A long queue is out of the cache. Fetches the top frame of its first fibre, and the second.
  static void prefetch(const fibre& first) noexcept {
    prefetch_lines<3>(std::bit_cast<std::uintptr_t>(first.top));
    prefetch_lines<2>(std::bit_cast<std::uintptr_t>(first.next));
  }
  template <std::size_t Lines>
  static void prefetch_lines(std::uintptr_t start) noexcept {
    for (std::size_t line = 0; line < Lines; ++line) {
      __builtin_prefetch(reinterpret_cast<const void*>(start + (64 * line)));
    }
  }

  // Adds a chain that is already linked from `first` to `last`.
  void enqueue(waiter& first, waiter& last) noexcept {
    last.next = nullptr;
    (first_ != nullptr ? last_->next : first_) = &first;
    last_ = &last;
  }

  waiter* stack_ = nullptr;
  waiter* first_ = nullptr;
  waiter* last_ = nullptr;  // stale while first_ is null
};

}  // namespace ramie::detail
