// A waiter is one fibre's place in one queue.
#pragma once

#include <ramie/rtl/config.h>

#include <cstdint>

namespace ramie::detail {

// The bits of waiter::mode. They are written before the waiter is queued and not while it is.
namespace wait_mode {
inline constexpr std::uint8_t reads = 1;     // takes a value, or waits for an end
inline constexpr std::uint8_t writes = 2;    // gives a value
inline constexpr std::uint8_t optional = 4;  // `value` points at a std::optional to fill
inline constexpr std::uint8_t sees_end = 8;  // next() and offer(): the end is an answer
inline constexpr std::uint8_t arm = 16;      // an arm_waiter, not the waiter inside a fibre
// These two are set only on the waiter inside a fibre.
inline constexpr std::uint8_t has_arms = 32;  // the fibre waits through arm_waiters
inline constexpr std::uint8_t outside = 64;   // something beyond the fibre's executor can wake it

constexpr std::uint8_t side(std::uint8_t mode) noexcept { return mode & (reads | writes); }
}  // namespace wait_mode

// How a wait ended and, for a fibre that is over, how the fibre did.
enum class ending : std::uint8_t {
  none,     // nothing to report: a fibre's own waiter keeps this after a match
  matched,  // an arm happened
  due,      // on a fibre: a timer has woken it
  closed,   // the queue has ended
  again,    // the peer's move threw, so the wait starts afresh
  reaped,
  cancelled,
  finished,
  failed,
};

// Whoever has claimed the waiter's fibre (see fibre.h) may use `value` and set `outcome`.
struct waiter {
  waiter* next = nullptr;
  waiter* previous = nullptr;  // null unless in a wait_queue's ring, or the head of a bundle
  void* value = nullptr;
  std::uint8_t mode = 0;
  ending outcome = ending::none;
};

}  // namespace ramie::detail
