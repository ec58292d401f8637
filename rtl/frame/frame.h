// A frame of a spaghetti stack, in either spelling.
#pragma once

#include <ramie/rtl/memory/memory.h>

#include <coroutine>
#include <cstdint>
#include <exception>
#include <source_location>

namespace ramie {

// What a hand-written `resume()` returns. Only a request makes one.
class [[nodiscard("a request must be returned from resume()")]] step;

namespace detail {

class fibre;
class worker;
class frame_base;
class hand_frame;
struct hand_entry;
class hand_requests;

// Points at the start of a frame, with the low bit set if it is hand-written.
class frame_ptr {
 public:
  frame_ptr() = default;
  explicit frame_ptr(hand_frame& frame) noexcept;
  explicit frame_ptr(frame_base& promise) noexcept;

  friend bool operator==(frame_ptr, frame_ptr) = default;
  explicit operator bool() const noexcept { return bits() != 0; }
  frame_base* operator->() const noexcept;

  [[nodiscard]] bool is_hand_written() const noexcept { return (bits() & hand_written_bit) != 0; }
  [[nodiscard]] hand_frame& hand_written() const noexcept;
  [[nodiscard]] std::coroutine_handle<> coroutine() const noexcept {
    return std::coroutine_handle<>::from_address(reinterpret_cast<void*>(bits()));
  }

  // Runs the frame up to its next request, call or return.
  template <bool HandWritten>
  void resume() const;

  // Destroys the frame where it stands.
  void destroy() const noexcept;

  // The same for a frame that never started, and may own others like it to any depth.
  void discard() const noexcept;

  // Throws from the start of a coroutine that the compiler has got wrong.
  [[noreturn]] void refuse_as_miscompiled() const;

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

// A coroutine has two words in front of its promise. These are a hand-written frame's, so that
// `frame_base` is at the same distance in both.
class hand_frame_head {
 public:
  hand_frame_head() = default;
  hand_frame_head(const hand_frame_head& /*other*/) noexcept {}
  hand_frame_head& operator=(const hand_frame_head&) = delete;
  virtual ~hand_frame_head() = default;

 private:
  friend class frame_ptr;
  friend struct hand_entry;

  static void resume_virtually(hand_frame& frame);

  // How resume() is called. make_task() knows the frame's type, and puts a quicker way here.
  void (*enter_)(hand_frame& frame) = resume_virtually;
};

// The worker's view of a hand-written frame; `continuation` is the user's.
class hand_frame : public hand_frame_head, public frame_base {
 public:
  hand_frame() = default;
  // A copy remembers its caller and where a call's exception goes, as a callee does with
  // its result, so that it can later be put back in the original's place.
  hand_frame(const hand_frame& other) noexcept
      : hand_frame_head(other), frame_base(other), error_sink_(other.error_sink_) {}
  hand_frame& operator=(const hand_frame&) = delete;
  ~hand_frame() override = default;

  // Override it to do the frame's next piece of work, and to return one request. ramie calls it
  // when the frame starts, and again each time that a request is complete. Never call it yourself.
  virtual step resume() = 0;

 private:
  friend class frame_ptr;
  friend class fibre;
  friend class worker;
  friend class hand_requests;
  friend struct hand_entry;

  // Called on a dying fibre's frame before it is destroyed. A frame that has lent memory to someone
  // else starts a wait here; it is then asked again when the wait ends.
  virtual void wait_for_borrowers(worker& /*self*/) noexcept {}

  // Called when the frame leaves its stack.
  virtual void dispose_frame() noexcept { delete this; }

  union {
    bool* offer_verdict_;                       // during an offer(), its flag
    std::exception_ptr* error_sink_ = nullptr;  // during a call, where try_call() wants the error
  };
};

}  // namespace detail

class step {
  friend class detail::hand_requests;
  friend struct detail::hand_entry;

  // What is likely to be left to do, which the compiler can follow without a load. It is only a
  // hint, as resume() could return the step of an earlier request.
  enum class hint : std::uint8_t { none, resume, pop };

  explicit step(hint next = hint::none) noexcept : next_(next) {}
  [[nodiscard]] hint next() const noexcept { return next_; }

  hint next_;
};

namespace detail {

inline frame_ptr::frame_ptr(hand_frame& frame) noexcept
    : word_{reinterpret_cast<std::uintptr_t>(&frame) + hand_written_bit} {}

inline frame_ptr::frame_ptr(frame_base& promise) noexcept
    : word_{reinterpret_cast<std::uintptr_t>(
          std::coroutine_handle<frame_base>::from_promise(promise).address())} {}

inline frame_base* frame_ptr::operator->() const noexcept {
  void* const start = reinterpret_cast<void*>(bits() & ~hand_written_bit);
  frame_base& base = is_hand_written()
                         ? *static_cast<hand_frame*>(start)
                         : std::coroutine_handle<frame_base>::from_address(start).promise();
  return &base;
}

inline hand_frame& frame_ptr::hand_written() const noexcept {
  return *reinterpret_cast<hand_frame*>(bits() - hand_written_bit);
}

template <bool HandWritten>
RAMIE_INLINE inline void frame_ptr::resume() const {
  HandWritten ? hand_written().enter_(hand_written()) : coroutine().resume();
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
