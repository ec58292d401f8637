// The worker's way into a hand-written frame.
#pragma once

#include <ramie/rtl/frame/frame.h>
#include <ramie/rtl/worker/worker.h>

#include <concepts>
#include <type_traits>

namespace ramie::detail {

// Whether the worker has resumed this frame, and any request since has gone straight through.
RAMIE_INLINE inline bool may_request(hand_frame& frame) noexcept {
  const worker* self = this_worker;
  return self != nullptr && self->may_request(frame_ptr(frame));
}

// For a frame of a known type, resume() and the destructor are called directly. Whatever is not
// done here is left to the worker.
//
// The parameter has a name that no user's class will: in `frame.Name::resume()`, a base class
// called Name would hide it.
struct hand_entry {
  template <class RamieFrame>
  static RamieFrame& install(RamieFrame& frame) noexcept {
    if constexpr (requires(hand_frame& base) {
                    static_cast<RamieFrame&>(base).RamieFrame::resume();
                  }) {
      static_cast<hand_frame&>(frame).enter_ = enter<RamieFrame>;
    }
    return frame;
  }

  // The two requests that can be followed up here, which saves a sixth of the ping-pong row. A read
  // that has its value waits nowhere, and so clears the frame's site, which any further request
  // would set again.
  RAMIE_INLINE static step after_read(hand_frame& frame, after_request next) noexcept {
    if (next == after_request::suspend) return step();
    frame.wait_site = {};
    return step(step::hint::resume);
  }

  RAMIE_INLINE static step finish(worker& self) noexcept {
    self.finish_frame();
    return step(step::hint::pop);
  }

  // A read that finds its value is usually followed by a request that waits. A loop would follow
  // any number, but the compiler would then set up the registers for all of them at every entry.
  template <class RamieFrame>
  static void enter(hand_frame& frame) {
    if (resume<RamieFrame>(frame)) resume<RamieFrame>(frame);
  }

  // Gives whether to resume it again. The compiler drops the test of may_request() from most
  // requests, as it is known to hold here.
  template <class RamieFrame>
  RAMIE_FLATTEN RAMIE_INLINE static bool resume(hand_frame& frame) {
    if (!may_request(frame)) __builtin_unreachable();
    worker& self = *this_worker;
    const step::hint next = static_cast<RamieFrame&>(frame).RamieFrame::resume().next();
    if (next == step::hint::pop) pop_if_done<RamieFrame>(self, frame);
    return next == step::hint::resume && frame.wait_site.line() == 0;
  }

  template <class RamieFrame>
  RAMIE_INLINE static void pop_if_done(worker& self, hand_frame& frame) noexcept {
    if (self.leave_if_done(frame)) dispose<RamieFrame>(frame);
  }

  template <class RamieFrame>
  [[gnu::noinline]] static void dispose(hand_frame& frame) noexcept {
    if constexpr (requires {
                    { &RamieFrame::dispose_frame } -> std::same_as<void (hand_frame::*)() noexcept>;
                    requires std::is_final_v<RamieFrame>;
                    delete static_cast<RamieFrame*>(&frame);
                  }) {
      delete static_cast<RamieFrame*>(&frame);
    } else {
      frame.dispose_frame();
    }
  }
};

}  // namespace ramie::detail
