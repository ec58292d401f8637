// A function on a machine stack, as a frame of a fibre.
//
// The frame is a coroutine, run(). Each time the worker resumes it, it switches to the stack. The
// function makes a request there in the frame's name, just as co_await would, and switches back,
// and the frame suspends. So the worker knows nothing of stacks, and the stack has been left by the
// time that anyone may resume or destroy the frame.
//
// Destroying the frame switches to the stack a last time. The function is then "dying": it can make
// no more requests, and each attempt throws.
#pragma once

#include <ramie/interop/stackful/machine_stack.h>
#include <ramie/interop/stackful/switch.h>
#include <ramie/rtl/memory/flatten.h>
#include <ramie/rtl/task.h>

#include <coroutine>
#include <cstddef>
#include <exception>
#include <functional>

namespace ramie::detail {

class stack_context {
 public:
  static task<> run(std::function<void()> body, std::size_t stack_size);

  stack_context(const stack_context&) = delete;
  stack_context& operator=(const stack_context&) = delete;
  ~stack_context();

  // ---- For code on the stack.

  // The context in whose name the caller may wait, or else a usage_error.
  [[nodiscard]] RAMIE_INLINE static stack_context& of_caller() {
    stack_context* const context = innermost;
    if (context == nullptr || context->worker_ != this_worker) [[unlikely]] {
      misuse(
          "stackful::await() was used outside a stackful::call(); wrap the function in one, or use "
          "co_await in a task");
    }
    if (context->cascade_ != current_cascade) [[unlikely]] {
      misuse(
          "stackful::await() was used in the destructor of something that a task or a channel "
          "held; wait before it is dropped");
    }
    return *context;
  }

  [[nodiscard]] bool is_dying() const noexcept { return is_dying_; }

  [[nodiscard]] std::coroutine_handle<frame_base> frame() const noexcept {
    return std::coroutine_handle<frame_base>::from_address(frame_.coroutine().address());
  }

  // Returns when the frame is resumed. Gives false if the function is dying instead.
  [[nodiscard]] RAMIE_INLINE bool suspend() noexcept {
    if (!is_dying_) switch_.leave();
    return !is_dying_;
  }

  // These end a wait of a dying function. The second is for one that has no value to give, and
  // returns if an exception is under way, since its caller is then a destructor.
  [[noreturn]] void unwind();
  void unwind_or_skip();

 private:
  // What the C++ runtime keeps for each thread, as the Itanium ABI lays it out.
  struct exception_state {
    void* caught = nullptr;
    unsigned uncaught = 0;
  };

  stack_context(std::function<void()>& body, std::size_t stack_size);

  static void start(void* context) noexcept;
  void enter() noexcept;
  void count_refusal() noexcept;
  [[nodiscard]] bool has_failed_to_unwind() const noexcept;
  static void catch_terminate() noexcept;
  [[noreturn]] void give_up(const char* why) noexcept;

  // The context whose stack this thread is on.
  RAMIE_ONE_COPY static inline constinit thread_local stack_context* innermost = nullptr;

  std::function<void()>& body_;
  const frame_ptr frame_;
  // The thread's as it entered. A nested run() or destroy_flat() sets its own, and cannot be left.
  const worker* worker_ = nullptr;
  const cascade* cascade_ = nullptr;
  machine_stack stack_;
  stack_switch switch_;
  exception_state exceptions_;   // the function's while it waits, and the thread's while it runs
  exception_state when_thrown_;  // as the latest unwind() left it
  std::exception_ptr error_;
  const char* why_given_up_ = nullptr;
  int refusals_ = 0;
  bool is_dying_ = false;
  bool is_over_ = false;
};

}  // namespace ramie::detail
