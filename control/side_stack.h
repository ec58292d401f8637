// A chain of frames that can be put on top of a fibre's stack and lifted off again.
#pragma once

#include <ramie/rtl/continuation.h>

#include <cstddef>
#include <utility>

namespace ramie::detail {

// Destroys the frames from `top` down to `floor`, which is left and becomes `top`.
void pop_frames(frame_ptr& top, frame_ptr floor) noexcept;

// This is the chain's bottom frame. While it is mounted the chain is an ordinary part of the stack,
// so requests, exceptions, reports and teardown need to know nothing of it. A chain that is lifted
// takes along those that are mounted on it.
//
//   lifted    `caller_frame` is this frame, and `top_` is where the chain goes on
//   mounted   `caller_frame` is the frame beneath
//   ended     the frames are gone
//
// It is counted, by one fibre at a time, and being mounted counts as a reference. The last
// reference destroys the frames.
class side_stack : public runtime_frame {
 public:
  explicit side_stack(task<> body) : top_(task_access::release(body)) {
    top_->caller_frame = caller_frame = base();
  }

  [[nodiscard]] bool is_mounted() noexcept { return caller_frame != base(); }
  [[nodiscard]] bool has_ended() const noexcept { return !top_; }

  void mount(fibre& host) noexcept {
    retain();
    host_ = &host;
    caller_frame = std::exchange(host.top, top_);
  }

  // This may destroy the frame that calls it.
  void lift(fibre& host) noexcept {
    top_ = std::exchange(host.top, std::exchange(caller_frame, base()));
    release();
  }

  // Whether this mounted chain is part of the running fibre's stack.
  [[nodiscard]] bool is_under(fibre& running) noexcept {
    return running.top->caller_frame == base() || is_far_under(running);
  }

  // Ends a lifted chain by destroying its frames, callee first.
  void abandon() noexcept;

  void retain() noexcept { ++references_; }
  void release() noexcept {
    if (--references_ == 0) [[unlikely]]
      destroy();
  }

 protected:
  // The chain will never run again, for whatever reason. It may be told twice.
  virtual void on_end() noexcept {}

  frame_ptr base() noexcept { return frame_ptr(static_cast<hand_frame&>(*this)); }

  frame_ptr top_;

 private:
  step resume() final { return done(); }
  void dispose_frame() noexcept final;
  bool is_far_under(fibre& running) noexcept;
  void destroy() noexcept;

  const fibre* host_ = nullptr;  // where it was last seen
  std::size_t references_ = 0;
};

// A counted reference to a side_stack.
template <class Stack>
class stack_ref {
 public:
  stack_ref() = default;
  explicit stack_ref(Stack* stack) noexcept : stack_(stack) {
    if (stack != nullptr) stack->retain();
  }
  stack_ref(const stack_ref& other) noexcept : stack_ref(other.stack_) {}
  stack_ref(stack_ref&& other) noexcept : stack_(std::exchange(other.stack_, nullptr)) {}
  stack_ref& operator=(stack_ref other) noexcept {
    std::swap(stack_, other.stack_);
    return *this;
  }
  ~stack_ref() {
    if (stack_ != nullptr) stack_->release();
  }

  friend bool operator==(const stack_ref&, const stack_ref&) = default;
  explicit operator bool() const noexcept { return stack_ != nullptr; }
  [[nodiscard]] Stack* get() const noexcept { return stack_; }
  Stack& operator*() const noexcept { return *stack_; }
  Stack* operator->() const noexcept { return stack_; }

 private:
  Stack* stack_ = nullptr;
};

}  // namespace ramie::detail
