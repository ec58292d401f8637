// A waiter is one fibre's place in one queue.
#pragma once

#include <ramie/rtl/memory/collector.h>

#include <cstdint>

namespace ramie::detail {

// The bits of waiter::mode. They are written before the waiter is queued and not while it is.
namespace wait_mode {
inline constexpr std::uint8_t reads = 1;     // takes a value, or waits for an end
inline constexpr std::uint8_t writes = 2;    // gives a value
inline constexpr std::uint8_t optional = 4;  // `value` points at a std::optional to fill
inline constexpr std::uint8_t sees_end = 8;  // next() and offer(): the end is an answer
inline constexpr std::uint8_t arm = 16;      // an arm_waiter, not the waiter inside a fibre
// These three are set only on the waiter inside a fibre.
inline constexpr std::uint8_t has_arms = 32;  // the fibre waits through arm_waiters
inline constexpr std::uint8_t outside = 64;   // something beyond the fibre's executor can wake it
inline constexpr std::uint8_t renewed = 128;  // the child of a fork has to attempt it again

constexpr std::uint8_t side(std::uint8_t mode) noexcept { return mode & (reads | writes); }
}  // namespace wait_mode

// How a wait has ended.
enum class wait_result : std::uint8_t {
  none,       // nothing to report: a fibre's own waiter keeps this after a match
  matched,    // an arm has happened
  closed,     // the queue has ended, and the waiter takes that for an answer
  again,      // it has not happened after all, so the request is made afresh
  reaped,     // it can never happen, so the fibre is destroyed
  cancelled,  // the fibre is destroyed for that reason
};

// Whoever has claimed the waiter's fibre (see fibre.h) may use `value` and set `outcome`.
struct waiter {
  // Takes it off the chain that it heads, and gives the rest.
  waiter* unlink() noexcept {
    waiter* const rest = next;
    clear_stale(next);
    return rest;
  }

  waiter* next = nullptr;
  union {                        // null unless one of these applies
    waiter* previous = nullptr;  // in a wait_queue's ring
    waiter* bundled_with;        // in a ready list's bundle: `next`, or itself for the last
  };
  void* value = nullptr;
  std::uint8_t mode = 0;
  wait_result outcome = wait_result::none;
};

}  // namespace ramie::detail
