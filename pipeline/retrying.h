// Calling a function again when it throws.
#pragma once

#include <ramie/pipeline/detail/kept_call.h>
#include <ramie/sched/timers.h>

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <exception>
#include <functional>
#include <utility>

namespace ramie {

// How often `retrying` tries, and how long it waits between tries.
struct retry_options {
  std::size_t tries = 3;                            // The most calls, with the first.
  duration pause = std::chrono::milliseconds(100);  // The first pause, which then doubles.
  duration longest_pause = duration::max();         // Where the doubling stops.
  // Whether an exception is worth another try. If this is empty, all are. The calls of a parallel
  // part may ask it on several threads at once.
  std::function<bool(const std::exception_ptr&)> retry_if = {};
};

namespace detail {

template <class F, class... Args, class Result = result_with<F, lent_to<F, Args...>>>
task<value_after<Result>> call_retrying(const retry_options& options, F& f, Args... args) {
  duration pause = std::min(options.pause, options.longest_pause);
  for (std::size_t tries = 1;; ++tries) {
    try {
      lent_to<F, Args...> lent(args...);
      if constexpr (is_job<Result>) {
        auto job = call_lent(f, lent);
        co_return co_await job;
      } else {
        co_return call_lent(f, lent);
      }
    } catch (...) {
      if (tries == options.tries) throw;
      if (options.retry_if && !options.retry_if(std::current_exception())) throw;
    }
    co_await sleep_for(pause);
    pause += std::min(pause, options.longest_pause - pause);
  }
}

template <class F>
class retrying_function {
 public:
  static constexpr bool has_state = copies_afresh<F>;

  retrying_function(retry_options&& options, F&& f)
      : options_(std::move(options)), f_(std::move(f)) {}

  template <class... Args>
    requires takes_kept<F, Args...>
  auto operator()(Args&&... args) {
    return call_retrying<F, Args...>(options_, f_, std::forward<Args>(args)...);
  }
  template <class... Args>
    requires takes_kept<const F, Args...>
  auto operator()(Args&&... args) const {
    return call_retrying<const F, Args...>(options_, f_, std::forward<Args>(args)...);
  }

 private:
  retry_options options_;
  F f_;
};

template <class F, std::size_t I>
struct parameter<retrying_function<F>, I> : kept_parameter<F, I> {};

}  // namespace detail

// Wraps `f`, which may return a job, so that a call that throws is made again after a pause. The
// wrapper returns a task, which it has to outlive. That gives the first result, or rethrows the
// last exception. Each try gets the same value, so that is copied for an `f` that takes it by value
// or as an rvalue. No tries, or a pause that is not positive, is a usage_error.
template <class F>
auto retrying(retry_options options, F f) {
  if (options.tries == 0) detail::misuse("retrying() needs at least 1 for its tries");
  if (options.pause <= duration::zero())
    detail::misuse("retrying() needs a pause that is more than zero");
  if (options.longest_pause <= duration::zero())
    detail::misuse("retrying() needs a longest_pause that is more than zero");
  return detail::retrying_function<F>(std::move(options), std::move(f));
}

}  // namespace ramie
