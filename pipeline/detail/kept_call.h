// Calling a function so that its arguments are still there if it throws.
//
// `Args` are the types that a forwarding reference deduces. An lvalue goes to the function as it
// is. An rvalue, which the function could otherwise use up, goes as a const lvalue, or as a copy if
// the function insists on an rvalue.
#pragma once

#include <ramie/pipeline/detail/step_part.h>

#include <concepts>
#include <cstddef>
#include <tuple>
#include <type_traits>
#include <utility>

namespace ramie::detail {

template <class Arg>
using shown_as = std::conditional_t<std::is_lvalue_reference_v<Arg>, Arg, const Arg&>;

// The arguments of one call. They have to last until any job that it returns is over.
template <class F, class... Args>
using lent_to = std::conditional_t<std::invocable<F&, shown_as<Args>...>,
                                   std::tuple<shown_as<Args>...>, std::tuple<Args...>>;

template <class F, class... Args>
concept takes_kept =
    std::invocable<F&, Args...> && std::constructible_from<lent_to<F, Args...>, shown_as<Args>...>;

template <class F, class Lent>
using result_with =
    std::remove_cvref_t<decltype(std::apply(std::declval<F&>(), std::declval<Lent>()))>;

// Gives the function's result, or the task of its job.
template <class F, class Lent>
RAMIE_INLINE inline decltype(auto) call_lent(F& f, Lent& arguments) {
  return std::apply(callable<result_with<F, Lent>>(f), std::move(arguments));
}

template <class T>
struct by_reference {};

template <class T>
struct mismatch<T, by_reference<T>> {
  static constexpr void report() {
    static_assert(can_feed<T, by_reference<T>>,
                  "ramie: catching() and retrying() need the value again after a failure, and this "
                  "type cannot be copied; let the function take it by reference");
  }
};

// What a wrapper of `F` that keeps its arguments is said to want, if a pipeline does not compile.
template <class F, std::size_t I, class P = parameter_of<F, I>>
struct kept_parameter : std::conditional<std::is_copy_constructible_v<P>, P, by_reference<P>> {};

}  // namespace ramie::detail
