#pragma once

#include <ramie/rtl/waiter.h>

#include <cassert>
#include <cstdint>

namespace ramie::detail {

class fibre;
class ready_list;

// Waiters in arrival order, in one word: a pointer to the oldest in a doubly linked ring, and
//
//   bit 0  the ring may hold readers
//   bit 1  the ring may hold writers
//   bit 2  the queue has ended; the ring is empty and stays so
//
// An empty ring has neither of the first two bits. Both are set only when a select names a channel
// in both directions, or has been decided elsewhere and not yet withdrawn. The queue's owner
// provides the exclusion.
class wait_queue {
 public:
  [[nodiscard]] bool empty() const noexcept { return oldest() == nullptr; }
  [[nodiscard]] bool has_ended() const noexcept { return word_ == ended_bit; }

  // `side` is wait_mode::reads or wait_mode::writes.
  [[nodiscard]] bool may_hold(std::uint8_t side) const noexcept { return (word_ & side) != 0; }
  [[nodiscard]] bool holds_only(std::uint8_t side) const noexcept {
    return (word_ & tag_bits) == side;
  }
  // Whether a newcomer on `side` has no choice but to wait.
  [[nodiscard]] bool blocks(std::uint8_t side) const noexcept {
    return (word_ & tag_bits & ~std::uintptr_t{side}) == 0;
  }

  [[nodiscard]] waiter* oldest() const noexcept {
    return reinterpret_cast<waiter*>(word_ & ~tag_bits);
  }

  void push(waiter& newcomer, std::uint8_t side) noexcept {
    assert(!has_ended());
    if (word_ == 0) {
      newcomer.next = newcomer.previous = &newcomer;
      word_ = reinterpret_cast<std::uintptr_t>(&newcomer) | side;
      return;
    }
    waiter* first = oldest();
    newcomer.next = first;
    newcomer.previous = first->previous;
    first->previous->next = &newcomer;
    first->previous = &newcomer;
    word_ |= side;
  }

  void remove(waiter& member) noexcept {
    assert(member.previous != nullptr);
    if (member.next == &member) {
      word_ = 0;
    } else {
      member.previous->next = member.next;
      member.next->previous = member.previous;
      if (oldest() == &member) {
        word_ = reinterpret_cast<std::uintptr_t>(member.next) | (word_ & tag_bits);
      }
    }
    member.previous = nullptr;
  }

  // Takes the longest-waiting waiter on `side` whose fibre can be claimed, or gives null.
  // The caller must wake the fibre of what it takes.
  waiter* claim(std::uint8_t side) noexcept;

  // Whether a fibre other than `self` waits on `side` and is not claimed yet.
  [[nodiscard]] bool has_partner(std::uint8_t side, const fibre& self) const noexcept;

  // Ends the queue. The fibres that this decides are claimed and added to `claimed`, for the caller
  // to wake once it has let go of the queue.
  void end(ready_list& claimed) noexcept;

 private:
  static constexpr std::uintptr_t ended_bit = 4;
  static constexpr std::uintptr_t tag_bits = wait_mode::reads | wait_mode::writes | ended_bit;
  static_assert(alignof(waiter) > tag_bits);

  std::uintptr_t word_ = 0;
};

}  // namespace ramie::detail
