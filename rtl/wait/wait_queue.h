#pragma once

#include <ramie/rtl/wait/waiter.h>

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
  // is_idle(), for a thread that does not hold the queue. The answer may be out of date at once.
  [[nodiscard]] bool looks_idle() const noexcept {
    return __atomic_load_n(&word_, __ATOMIC_RELAXED) == 0;
  }
  [[nodiscard]] bool may_hold(std::uint8_t side) const noexcept { return (word_ & side) != 0; }

  // Whether it has that shape, with every waiter on `side`.
  [[nodiscard]] bool holds_lone(std::uint8_t side) const noexcept {
    return ((word_ - side) & tag_bits) == 0;
  }
  [[nodiscard]] bool holds_ring(std::uint8_t side) const noexcept {
    return (word_ & tag_bits) == side + ring_bit;
  }

  [[nodiscard]] waiter* oldest() const noexcept {
    return reinterpret_cast<waiter*>(word_ & ~tag_bits);
  }
  // For a waiter that is in this queue or in none.
  [[nodiscard]] bool holds(const waiter& member) const noexcept {
    return member.previous != nullptr || oldest() == &member;
  }

  void push(waiter& newcomer, std::uint8_t side) noexcept {
    assert(!has_ended());
    if (!is_idle()) return push_behind(newcomer, side);
    (newcomer.mode & wait_mode::arm) == 0 ? push_lone(newcomer, side) : push_ring(newcomer, side);
  }

  // The cases of push(): a fibre's own waiter or an arm to an idle queue, and either to any other.
  void push_lone(waiter& newcomer, std::uint8_t side) noexcept { set(address(newcomer) + side); }
  void push_ring(waiter& newcomer, std::uint8_t side) noexcept {
    newcomer.next = newcomer.previous = &newcomer;
    set(address(newcomer) + side + ring_bit);
  }
  void push_behind(waiter& newcomer, std::uint8_t side) noexcept {
    waiter* first = oldest();
    waiter* last = (word_ & ring_bit) != 0 ? first->previous : first;
    set(word_ | side | ring_bit);
    link_between(*last, newcomer, *first);
  }

  void push_behind_ring(waiter& newcomer, std::uint8_t side) noexcept {
    waiter& first = head_of_ring(side);
    link_between(*first.previous, newcomer, first);
  }

  void remove(waiter& member) noexcept {
    assert(holds(member));
    member.previous == nullptr ? set(0) : remove_from_ring(member);
  }

  // An arm is always in a ring.
  void remove_from_ring(waiter& member) noexcept {
    waiter* const previous = std::exchange(member.previous, nullptr);
    if (previous == &member) return set(0);
    waiter* const next = member.next;
    previous->next = next;
    next->previous = previous;
    if (oldest() == &member) set(address(*next) | (word_ & tag_bits));
  }

  // These take a waiter without a claim. take_fibre() takes the oldest where offers_fibre(): all
  // are on `side`, and that one is a fibre's own.
  [[nodiscard]] RAMIE_INLINE bool offers_fibre(std::uint8_t side) const noexcept {
    if (holds_lone(side)) [[likely]]
      return true;
    return holds_ring(side) && (head_of_ring(side).mode & wait_mode::arm) == 0;
  }
  RAMIE_INLINE waiter& take_fibre(std::uint8_t side) noexcept {
    if (!holds_lone(side)) [[unlikely]]
      return take_from_ring(side);
    auto* const lone = reinterpret_cast<waiter*>(word_ - side);
    set(0);
    return *lone;
  }
  waiter& take_oldest() noexcept {
    waiter& member = *oldest();
    remove(member);
    return member;
  }

  // Takes the longest-waiting waiter on `side` whose fibre can be claimed, or gives null. The
  // caller must wake the fibre of what it takes. Defined in arm_waiter.h.
  inline waiter* claim(std::uint8_t side) noexcept;

  // Whether a fibre other than `self` waits on `side` and is not claimed yet.
  [[nodiscard]] bool has_partner(std::uint8_t side, const fibre& self) const noexcept;

  // Ends the queue. The fibres that this decides are claimed and added to `claimed`, for the caller
  // to wake once it has let go of the queue.
  void end(ready_list& claimed) noexcept;
  void end_idle() noexcept { set(ring_bit); }

 private:
  static constexpr std::uintptr_t ring_bit = 4;
  static constexpr std::uintptr_t tag_bits = wait_mode::reads | wait_mode::writes | ring_bit;
  static_assert(alignof(waiter) > tag_bits);

  static std::uintptr_t address(waiter& member) noexcept {
    return reinterpret_cast<std::uintptr_t>(&member);
  }

  static void link_between(waiter& last, waiter& newcomer, waiter& first) noexcept {
    newcomer.next = &first;
    newcomer.previous = &last;
    last.next = first.previous = &newcomer;
  }

  // Stores are atomic for the sake of looks_idle(). The holder's loads race with no store, and are
  // plain so that the compiler can merge them.
  void set(std::uintptr_t word) noexcept { __atomic_store_n(&word_, word, __ATOMIC_RELAXED); }

  // For a queue that holds_ring(side).
  [[nodiscard]] waiter& head_of_ring(std::uint8_t side) const noexcept {
    return *reinterpret_cast<waiter*>(word_ - side - ring_bit);
  }
  waiter& take_from_ring(std::uint8_t side) noexcept {
    waiter& first = head_of_ring(side);
    waiter* const last = std::exchange(first.previous, nullptr);
    waiter* const second = first.next;
    if (last == &first) [[unlikely]] {
      set(0);
    } else {
      last->next = second;
      second->previous = last;
      set(address(*second) + side + ring_bit);
    }
    return first;
  }

  // Takes `member` out, and gives whether its fibre could be claimed. Defined in arm_waiter.h.
  inline bool take(waiter& member) noexcept;
  waiter* search(std::uint8_t side) noexcept;

  std::uintptr_t word_ = 0;
};

}  // namespace ramie::detail
