// A frame of a spaghetti stack, in either spelling.
#pragma once

#include <ramie/rtl/memory.h>

#include <coroutine>
#include <cstdint>
#include <exception>
#include <source_location>

namespace ramie {

// What a hand-written `resume()` returns. Only a request makes one.
class [[nodiscard("a request must be returned from resume()")]] step;

namespace detail {

class driver;
class worker;
class frame_base;
class hand_frame;
struct hand_entry;
class hand_requests;

// Points at a frame. The low bit is set for a hand-written one and clear for a coroutine's promise.
class frame_ptr {
 public:
  frame_ptr() = default;
  explicit frame_ptr(hand_frame& frame) noexcept;
  explicit frame_ptr(frame_base& promise) noexcept
      : word_{reinterpret_cast<std::uintptr_t>(&promise)} {}

  friend bool operator==(frame_ptr, frame_ptr) = default;
  explicit operator bool() const noexcept { return bits() != 0; }
  frame_base* operator->() const noexcept {
    return reinterpret_cast<frame_base*>(bits() & ~hand_written_bit);
  }

  [[nodiscard]] bool is_hand_written() const noexcept { return (bits() & hand_written_bit) != 0; }
  [[nodiscard]] hand_frame& hand_written() const noexcept;
  [[nodiscard]] std::coroutine_handle<> coroutine() const noexcept {
    return std::coroutine_handle<frame_base>::from_promise(*reinterpret_cast<frame_base*>(bits()));
  }

  // Runs the frame up to its next request, call or return.
  void resume() const;

  // Destroys the frame where it stands.
  void destroy() const noexcept;

  // The same for a frame that never started, and may own others like it to any depth.
  void discard() const noexcept;

 private:
  static constexpr std::uintptr_t hand_written_bit = 1;

  // A type of its own, so that the compiler knows that no store to a user's integer changes it.
  enum class word : std::uintptr_t {};

  [[nodiscard]] std::uintptr_t bits() const noexcept { return static_cast<std::uintptr_t>(word_); }

  word word_{};
};

// What both spellings share. A promise derives from this alone and is no more aligned than it, so
// a coroutine's handle can be found from it.
class frame_base : public seam_allocated {
 public:
  frame_ptr caller_frame;          // null at the bottom of the stack
  std::source_location wait_site;  // the frame's latest request or call, for reports
};

// The driver's view of a hand-written frame; `continuation` is the user's.
class hand_frame : public frame_base {
 public:
  hand_frame() = default;
  // A copy remembers its caller and where a call's exception goes, as a callee does with
  // its result, so that it can later be put back in the original's place.
  hand_frame(const hand_frame& other) noexcept
      : frame_base(other), error_sink_(other.error_sink_) {}
  hand_frame& operator=(const hand_frame&) = delete;
  virtual ~hand_frame() = default;

  virtual step resume() = 0;

 private:
  friend class frame_ptr;
  friend class driver;
  friend class worker;
  friend class hand_requests;
  friend struct hand_entry;

  static void resume_virtually(hand_frame& frame);

  // Called on a dying fibre's frame before it is destroyed. A frame that has lent memory to someone
  // else starts a wait here; it is then asked again when the wait ends.
  virtual void recall_loans(worker& /*self*/) noexcept {}

  // Called when the frame leaves its stack.
  virtual void dispose_frame() noexcept { delete this; }

  // How the driver calls resume(). make_task() knows the frame's type, and puts a quicker way here.
  void (*enter_)(hand_frame& frame) = resume_virtually;

  union {
    bool* offer_verdict_;                       // during an offer(), its flag
    std::exception_ptr* error_sink_ = nullptr;  // during a call, where try_call() wants the error
  };
};

}  // namespace detail

class step {
  friend class detail::hand_requests;
  explicit step() = default;
};

namespace detail {

inline void hand_frame::resume_virtually(hand_frame& frame) { static_cast<void>(frame.resume()); }

inline frame_ptr::frame_ptr(hand_frame& frame) noexcept
    : word_{reinterpret_cast<std::uintptr_t>(static_cast<frame_base*>(&frame)) | hand_written_bit} {
}

inline hand_frame& frame_ptr::hand_written() const noexcept {
  return static_cast<hand_frame&>(*reinterpret_cast<frame_base*>(bits() - hand_written_bit));
}

inline void frame_ptr::resume() const {
  is_hand_written() ? hand_frame::resume_virtually(hand_written()) : coroutine().resume();
}

inline void frame_ptr::destroy() const noexcept {
  if (is_hand_written()) {
    hand_written().dispose_frame();
  } else {
    coroutine().destroy();
  }
}

}  // namespace detail
}  // namespace ramie
