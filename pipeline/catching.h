// Exceptions as values.
#pragma once

#include <ramie/pipeline/detail/kept_call.h>
#include <ramie/rtl/errors.h>

#include <cstddef>
#include <exception>
#include <string>
#include <tuple>
#include <type_traits>
#include <utility>
#include <variant>

namespace ramie {

// A value for which a function that `catching` wraps has thrown, and the exception.
template <class T>
struct failure {
  T value;                   // What the function was given.
  std::exception_ptr error;  // What it threw.

  // The what() of the exception, or a note that it is not a std::exception.
  [[nodiscard]] std::string message() const { return detail::message_of(error); }
};

namespace detail {

template <class... Args>
using last_argument =
    std::remove_cvref_t<std::tuple_element_t<sizeof...(Args), std::tuple<std::monostate, Args...>>>;

// In a handler. As with a write, an lvalue is copied if it can be.
template <class... Args>
[[gnu::noinline]] failure<last_argument<Args...>> current_failure(Args&&... args) {
  std::monostate none;
  auto&& value =
      std::get<sizeof...(Args)>(std::forward_as_tuple(none, std::forward<Args>(args)...));
  if constexpr (std::is_copy_constructible_v<last_argument<Args...>>) {
    return {std::forward<decltype(value)>(value), std::current_exception()};
  } else {
    return {std::move(value), std::current_exception()};
  }
}

template <class Outcome, class F, class... Args>
task<Outcome> await_catching(F& f, Args... args) {
  try {
    lent_to<F, Args...> lent(args...);
    auto job = call_lent(f, lent);
    if constexpr (std::is_void_v<typename decltype(job)::value_type>) {
      co_await job;
      co_return Outcome(std::in_place_index<0>);
    } else {
      auto result = co_await job;
      co_return Outcome(std::in_place_index<0>, std::move(result));
    }
  } catch (...) {
    co_return Outcome(std::in_place_index<1>, current_failure(std::forward<Args>(args)...));
  }
}

template <class F, class... Args>
RAMIE_INLINE inline auto call_catching(F& f, Args&&... args) {
  using result = result_with<F, lent_to<F, Args...>>;
  using outcome = std::variant<value_of<value_after<result>>, failure<last_argument<Args...>>>;
  if constexpr (is_job<result>) {
    return await_catching<outcome, F, Args...>(f, std::forward<Args>(args)...);
  } else {
    try {
      lent_to<F, Args...> lent(args...);
      if constexpr (std::is_void_v<result>) {
        call_lent(f, lent);
        return outcome(std::in_place_index<0>);
      } else {
        return outcome(std::in_place_index<0>, call_lent(f, lent));
      }
    } catch (...) {
      return outcome(std::in_place_index<1>, current_failure(std::forward<Args>(args)...));
    }
  }
}

template <class F>
class catching_function {
 public:
  static constexpr bool has_state = copies_afresh<F>;

  explicit catching_function(F&& f) : f_(std::move(f)) {}

  template <class... Args>
    requires takes_kept<F, Args...>
  RAMIE_INLINE auto operator()(Args&&... args) {
    return call_catching(f_, std::forward<Args>(args)...);
  }
  template <class... Args>
    requires takes_kept<const F, Args...>
  RAMIE_INLINE auto operator()(Args&&... args) const {
    return call_catching(f_, std::forward<Args>(args)...);
  }

 private:
  F f_;
};

template <class F, std::size_t I>
struct parameter<catching_function<F>, I> : kept_parameter<F, I> {};

}  // namespace detail

// Wraps `f` so that it gives its exceptions as values, for `divert_failures` to set aside. A call
// gives a `std::variant<Out, failure<In>>`: the result of `f`, or else the value that it was given
// and whatever it threw. `Out` is `std::monostate` if `f` gives nothing. If `f` returns a job, the
// wrapper returns a task that awaits it.
//
// The value has to outlast the call, so it is copied for an `f` that takes it by value or as an
// rvalue. Take it by const reference to avoid that.
//
// `catching`, `retrying` and `with_state` suit any part that takes a function. They can wrap each
// other, except that a function has at most one `with_state`.
template <class F>
auto catching(F f) {
  return detail::catching_function<F>(std::move(f));
}

}  // namespace ramie
