#pragma once

#include <ramie/rtl/fibre/waiter.h>
#include <ramie/rtl/sync/threading.h>

#include <cassert>
#include <cstdint>
#include <utility>

namespace ramie::detail {

class fibre;
class fibre_queue;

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
  // Whether it has waiters, and all of them are on `side`.
  [[nodiscard]] bool holds_only(std::uint8_t side) const noexcept {
    return wait_mode::side(word_) == side;
  }

  [[nodiscard]] waiter* oldest() const noexcept {
    return reinterpret_cast<waiter*>(word_ & ~tag_bits);
  }
  // For a waiter that is in this queue or in none.
  [[nodiscard]] bool holds(const waiter& member) const noexcept {
    return member.previous != nullptr || oldest() == &member;
  }

  // `mode` is the waiter's own. Passing it lets the compiler choose the case.
  RAMIE_INLINE void push(waiter& newcomer, std::uint8_t mode) noexcept {
    assert(!has_ended());
    const std::uint8_t side = wait_mode::side(mode);
    if (!is_idle()) {
      waiter& first = *oldest();
      link_between((word_ & ring_bit) != 0 ? *first.previous : first, newcomer, first);
      set(word_ | side | ring_bit);
    } else if ((mode & wait_mode::arm) != 0) {
      newcomer.next = newcomer.previous = &newcomer;
      set(address(newcomer) + side + ring_bit);
    } else {
      set(address(newcomer) + side);
    }
  }

  RAMIE_INLINE void remove(waiter& member) noexcept {
    assert(holds(member));
    waiter* const previous = std::exchange(member.previous, nullptr);
    if (previous == nullptr || previous == &member) return set(0);
    waiter* const next = member.next;
    previous->next = next;
    next->previous = previous;
    if (oldest() == &member) set(address(*next) | (word_ & tag_bits));
  }

  // For a channel's fast path. Whether every waiter is on `side` and the oldest is a fibre's own,
  // which take_fibre() then takes.
  [[nodiscard]] RAMIE_INLINE bool offers_fibre(std::uint8_t side) const noexcept {
    if (holds_lone(side)) [[likely]]
      return true;
    return holds_only(side) && (oldest()->mode & wait_mode::arm) == 0;
  }
  RAMIE_INLINE waiter& take_fibre(std::uint8_t side) noexcept {
    waiter* const lone = reinterpret_cast<waiter*>(word_ - side);
    if (holds_lone(side)) [[likely]] {
      set(0);
      return *lone;
    }
    waiter& first = *oldest();
    remove(first);
    return first;
  }

  // Takes the longest-waiting waiter on `side` whose fibre can be claimed, or gives null. The
  // caller must wake that fibre. With `succeeds`, it promises not to set the fibre's outcome.
  // With threading::one, the first such fibre must be waiting, and the caller withdraws its other
  // arms. Defined in arm_waiter.h.
  template <threading Mode = threading::many>
  inline waiter* claim(std::uint8_t side, bool succeeds = false) noexcept;

  // Whether a fibre other than `self` waits on `side` and is not claimed yet.
  [[nodiscard]] bool has_partner(std::uint8_t side, const fibre& self) const noexcept;

  // Ends the queue. The fibres that this decides are claimed and added to `claimed`, for the caller
  // to wake once it has let go of the queue.
  void end(fibre_queue& claimed) noexcept {
    if (!empty()) end_waits(claimed);
    set(ring_bit);
  }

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
  // not atomic, so that the compiler can merge them.
  void set(std::uintptr_t word) noexcept { __atomic_store_n(&word_, word, __ATOMIC_RELAXED); }

  [[nodiscard]] bool holds_lone(std::uint8_t side) const noexcept {
    return ((word_ - side) & tag_bits) == 0;
  }

  RAMIE_INLINE waiter* take_oldest(std::uint8_t side) noexcept {
    if (holds_lone(side)) return &take_fibre(side);
    if (!may_hold(side)) return nullptr;
    waiter& first = *oldest();
    if ((first.mode & side) == 0) [[unlikely]]
      return take_later(side);
    remove(first);
    return &first;
  }
  void end_waits(fibre_queue& claimed) noexcept;
  waiter* take_later(std::uint8_t side) noexcept;

  std::uintptr_t word_ = 0;
};

}  // namespace ramie::detail
