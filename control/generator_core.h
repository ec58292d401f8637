// The part of a generator that does not depend on its value type.
#pragma once

#include <ramie/control/side_stack.h>

#include <exception>
#include <memory>
#include <utility>

namespace ramie {
class scheduler;
}

namespace ramie::detail {

// The frames of a generator, and of those nested in it. They run in one of two ways: mounted on the
// fibre that awaits next(), or in place, inside an iterator's increment. Frames that run in place
// have no fibre to make a request for, so at a co_await they move to a scheduler of their own.
class generator_core : public side_stack {
 public:
  explicit generator_core(task<> body);
  ~generator_core() override;

  // ---- For the consumer. Each runs the frames to their next co_yield, or to their end.

  // Gives false if there is nothing to wait for.
  bool run_on(worker& self);
  void run_in_place();

  // ---- For the top frame, as it suspends or ends.

  void call(frame_ptr callee) noexcept { callee->caller_frame = std::exchange(top(), callee); }
  void call_on_fibre(frame_ptr callee) noexcept {
    call(callee);
    needs_fibre_ = !is_mounted();
  }
  void leave(const frame_base& callee) noexcept { top() = callee.caller_frame; }
  void deliver() noexcept {
    if (is_mounted()) lift(*this_worker->running());
    is_running_ = false;
  }

  // An exception on its way from a generator to the one around it, or to the consumer.
  void keep_error() noexcept { error_ = std::current_exception(); }
  void rethrow_error() {
    if (error_) [[unlikely]]
      std::rethrow_exception(std::exchange(error_, nullptr));
  }

 private:
  frame_ptr& top() noexcept { return is_mounted() ? this_worker->running()->top : top_; }
  void require_at_rest() const;
  void run_on_own_scheduler();
  void on_end() noexcept override { is_running_ = needs_fibre_ = false; }

  bool is_running_ = false;
  bool needs_fibre_ = false;  // the top frame is a task's
  std::exception_ptr error_;
  std::unique_ptr<scheduler> own_scheduler_;
};

}  // namespace ramie::detail
