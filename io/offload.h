// Calls that block, made on another thread while the fibre waits.
#pragma once

#include <ramie/rtl/as_task.h>

#include <concepts>
#include <exception>
#include <functional>
#include <memory>
#include <optional>
#include <stop_token>
#include <type_traits>
#include <utility>

namespace ramie {
namespace detail {

template <class F>
concept blocking_function = std::invocable<F> || std::invocable<F, std::stop_token>;

template <class F>
auto invoke_blocking(F& function, [[maybe_unused]] std::stop_token stop) {
  if constexpr (std::invocable<F, std::stop_token>) {
    return std::invoke(std::move(function), std::move(stop));
  } else {
    return std::invoke(std::move(function));
  }
}

template <class F>
using blocking_result = decltype(invoke_blocking(std::declval<F&>(), {}));

class blocking_call {
 public:
  virtual void run(std::stop_token stop) noexcept = 0;

 protected:
  ~blocking_call() = default;
};

template <class F>
class blocking_call_of final : public blocking_call {
 public:
  using result_type = blocking_result<F>;

  explicit blocking_call_of(F&& function) : function_(std::move(function)) {}

  void run(std::stop_token stop) noexcept override {
    try {
      if constexpr (std::is_void_v<result_type>) {
        invoke_blocking(function_, std::move(stop));
      } else {
        value_.emplace(invoke_blocking(function_, std::move(stop)));
      }
    } catch (...) {
      error_ = std::current_exception();
    }
  }

  result_type result() {
    if (error_) std::rethrow_exception(error_);
    if constexpr (!std::is_void_v<result_type>) return std::move(*value_);
  }

 private:
  F function_;
  std::optional<value_of<result_type>> value_;
  std::exception_ptr error_;
};

// What a cancelled fibre does about a call that is under way.
enum class when_cancelled : bool { wait, leave };

// Returns once a spare thread has run `call` and let go of it.
task<> await_spare_thread(std::shared_ptr<blocking_call> call, when_cancelled policy);

template <class F>
task<blocking_result<F>> run_offloaded(F function, when_cancelled policy) {
  static_assert(!is_task<blocking_result<F>>,
                "ramie: offload takes a plain function that blocks; a task is simply awaited");
  const auto call = std::make_shared<blocking_call_of<F>>(std::move(function));
  co_await await_spare_thread(call, policy);
  co_return call->result();
}

}  // namespace detail

namespace io {

// Calls `function` on a thread that runs no fibres, and gives its value or throws its exception.
//
// If the fibre is cancelled, times out or is destroyed, the outcome is dropped, and a call that has
// not started never runs. A running call cannot be interrupted, but `function` may take a
// `std::stop_token` that asks it to stop.
//
// It may borrow the fibre's locals, so the fibre lasts until it has returned, and the destructor of
// a scheduler or pool waits for that too. A function that captures nothing borrows nothing, and is
// not waited for. The program's exit does not wait for the threads. In a child of `fork()`, a call
// that had not returned throws `usage_error`.
template <detail::blocking_function F>
task<detail::blocking_result<F>> offload(F function) {
  constexpr bool may_borrow = !std::is_empty_v<F> && !std::is_pointer_v<F>;
  return detail::run_offloaded(std::move(function), may_borrow ? detail::when_cancelled::wait
                                                               : detail::when_cancelled::leave);
}

// As `offload`, for a function that owns all that it uses. It is never waited for: if the fibre is
// cancelled, the call runs on by itself and its outcome is dropped.
template <detail::blocking_function F>
task<detail::blocking_result<F>> offload_detached(F function) {
  return detail::run_offloaded(std::move(function), detail::when_cancelled::leave);
}

}  // namespace io
}  // namespace ramie
