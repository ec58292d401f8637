#pragma once

#include <ramie/rtl/config.h>

#include <cstdint>

namespace ramie::detail {

// What the worker's loop has to do once the running frame has returned to it. A request does its
// own work inside the frame, so all that is left is a change of frame or of fibre. The loop relies
// on the order of these.
enum class action : std::uint8_t {
  // These stay within the fibre.
  none,        // resume the top frame, which a call or return may have changed or removed
  pop_frame,   // a hand-written frame is done
  unwind,      // `error` is on its way to the top frame
  run_inline,  // the top frame is the first inline child
  // These may change the fibre.
  park,         // its waiters are queued
  park_leased,  // the same, at a channel whose lock this thread has entered as its tenant
  parked,       // it is parked already, and the loop has only to find another
  hand_over,    // run the successors, and then this fibre
  yield,
  turn_over,  // it could go on, but the worker has other duties first
  reap,
  cancel,
};

// What a frame has to do once it has made a request.
enum class after_request : bool { go_on, suspend };

}  // namespace ramie::detail
