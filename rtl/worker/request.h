#pragma once

#include <ramie/rtl/config.h>

#include <cstdint>

namespace ramie::detail {

// What a frame leaves for the driver to do once it has returned. A request does its own work
// inline; all that remains is the change of fibre.
enum class request : std::uint8_t {
  // These stay within the fibre.
  none,       // resume the top frame, which a call or return may have changed or removed
  pop_frame,  // a hand-written frame is done
  unwind,     // `error` is on its way to the top frame
  // These may change it.
  parked,     // the fast path has parked it
  park,       // its waiters are queued
  hand_over,  // run `successor_`, then this fibre
  yield,
  turn_over,  // it could go on, but the budget is spent
  finish,     // the bottom frame has returned
  reap,
  cancel,
};

// Whether a request's frame has to suspend. A quick answer is yes unless the request was served
// inline, which makes every other way a tail call.
enum class answer : bool { exact, quick };

}  // namespace ramie::detail
