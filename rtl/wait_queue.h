#pragma once

#include <ramie/rtl/collector.h>
#include <ramie/rtl/waiter.h>

#include <cassert>
#include <cstdint>
#include <utility>

namespace ramie::detail {

class fibre;
class ready_list;

// Waiters in arrival order, in one word: a pointer to the oldest, and
//
//   bit 0  there may be readers
//   bit 1  there may be writers
//   bit 2  they are a doubly linked ring
//
// Without bit 2 there is at most one waiter, a fibre's own, and its links are unused: that is the
// usual case, and the fast path's. Bit 2 with no pointer means that the queue has ended, for good.
// Bits 0 and 1 are both set only when a select names a channel in both directions, or has been
// decided elsewhere and not yet withdrawn. The queue's owner provides the exclusion.
//
// A `side` is wait_mode::reads or wait_mode::writes.
class wait_queue {
 public:
  [[nodiscard]] bool empty() const noexcept { return oldest() == nullptr; }
  [[nodiscard]] bool has_ended() const noexcept { return word_ == ring_bit; }
  [[nodiscard]] bool is_idle() const noexcept { return word_ == 0; }  // empty, and has not ended
  [[nodiscard]] bool may_hold(std::uint8_t side) const noexcept { return (word_ & side) != 0; }

  [[nodiscard]] waiter* oldest() const noexcept {
    return reinterpret_cast<waiter*>(word_ & ~tag_bits);
  }
  // For a waiter that is in this queue or in none.
  [[nodiscard]] bool holds(const waiter& member) const noexcept {
    return member.previous != nullptr || oldest() == &member;
  }

  // The fast path's push() to an idle queue, and its claim() without the claim.
  void push_lone(waiter& newcomer, std::uint8_t side) noexcept {
    scrub(newcomer.next);
    word_ = reinterpret_cast<std::uintptr_t>(&newcomer) + side;
  }
  [[nodiscard]] bool holds_lone(std::uint8_t side) const noexcept {
    return ((word_ - side) & tag_bits) == 0;
  }
  waiter& take_lone(std::uint8_t side) noexcept {
    return *reinterpret_cast<waiter*>(std::exchange(word_, 0) - side);
  }

  void push(waiter& newcomer, std::uint8_t side) noexcept {
    assert(!has_ended());
    if (is_idle()) {
      if ((newcomer.mode & wait_mode::arm) == 0) return push_lone(newcomer, side);
      newcomer.next = newcomer.previous = &newcomer;
      word_ = reinterpret_cast<std::uintptr_t>(&newcomer) | side | ring_bit;
      return;
    }
    waiter* first = oldest();
    waiter* last = (word_ & ring_bit) != 0 ? first->previous : first;
    word_ |= side | ring_bit;
    newcomer.next = first;
    newcomer.previous = last;
    last->next = first->previous = &newcomer;
  }

  void remove(waiter& member) noexcept {
    assert(holds(member));
    waiter* const previous = std::exchange(member.previous, nullptr);
    if (previous == nullptr || previous == &member) {
      word_ = 0;
      return;
    }
    waiter* const next = member.next;
    previous->next = next;
    next->previous = previous;
    if (oldest() == &member) word_ = reinterpret_cast<std::uintptr_t>(next) | (word_ & tag_bits);
  }

  // Takes the longest-waiting waiter on `side` whose fibre can be claimed, or gives null. The
  // caller must wake the fibre of what it takes. Defined in arm_waiter.h.
  inline waiter* claim(std::uint8_t side) noexcept;

  // Whether a fibre other than `self` waits on `side` and is not claimed yet.
  [[nodiscard]] bool has_partner(std::uint8_t side, const fibre& self) const noexcept;

  // Ends the queue. The fibres that this decides are claimed and added to `claimed`, for the caller
  // to wake once it has let go of the queue.
  void end(ready_list& claimed) noexcept;

 private:
  static constexpr std::uintptr_t ring_bit = 4;
  static constexpr std::uintptr_t tag_bits = wait_mode::reads | wait_mode::writes | ring_bit;
  static_assert(alignof(waiter) > tag_bits);

  // Takes `member` out, and gives whether its fibre could be claimed. Defined in arm_waiter.h.
  inline bool take(waiter& member) noexcept;
  waiter* search(std::uint8_t side) noexcept;

  std::uintptr_t word_ = 0;
};

}  // namespace ramie::detail
