// Reading types off a callable.
#pragma once

#include <ramie/pipeline/part.h>

#include <cstddef>
#include <functional>
#include <tuple>
#include <type_traits>

namespace ramie::detail {

template <class... P>
struct parameter_list {};

template <class R, class... P>
parameter_list<std::remove_cvref_t<P>...> list_parameters(R (*)(P...));
template <class R, class C, class... P>
parameter_list<std::remove_cvref_t<P>...> list_parameters(R (C::*)(P...));
template <class R, class C, class... P>
parameter_list<std::remove_cvref_t<P>...> list_parameters(R (C::*)(P...) const);
template <class F>
auto list_parameters(const F&) -> decltype(detail::list_parameters(&F::operator()));
template <class F>
auto list_parameters(const std::reference_wrapper<F>& f)
    -> decltype(detail::list_parameters(f.get()));

// Whether `F` is neither generic nor overloaded.
template <class F>
concept has_signature = requires(F& f) { detail::list_parameters(f); };

template <class List, std::size_t I>
struct parameter_at : std::type_identity<unknown> {};
template <class... P, std::size_t I>
  requires(I < sizeof...(P))
struct parameter_at<parameter_list<P...>, I> : std::tuple_element<I, std::tuple<P...>> {};

template <class F, std::size_t I>
struct parameter : std::type_identity<unknown> {};
template <has_signature F, std::size_t I>
struct parameter<F, I> : parameter_at<decltype(detail::list_parameters(std::declval<F&>())), I> {};

// The plain type of a parameter, or `unknown` if the callable is generic or overloaded.
template <class F, std::size_t I = 0>
using parameter_of = typename parameter<F, I>::type;

template <template <class> class End, class P>
struct carried : std::type_identity<unknown> {};
template <template <class> class End, class T>
struct carried<End, End<T>> : std::type_identity<T> {};

// T, if that parameter is an End<T>; otherwise `unknown`.
template <template <class> class End, class F, std::size_t I>
using carried_by = typename carried<End, parameter_of<F, I>>::type;

template <class F, class... Args>
concept takes = std::invocable<F&, Args...> || std::invocable<F&, Args&...>;

// Calls `f` with arguments that the caller has no more use for: as rvalues, unless it needs
// lvalues.
template <class F, class... Args>
RAMIE_INLINE inline decltype(auto) hand_to(F& f, Args&... args) {
  if constexpr (std::invocable<F&, Args...>) {
    return std::invoke(f, std::move(args)...);
  } else {
    return std::invoke(f, args...);
  }
}

// What hand_to() gives, as a value.
template <class F, class... Args>
  requires takes<F, Args...>
using handed_back = std::remove_cvref_t<
    typename std::conditional_t<std::invocable<F&, Args...>, std::invoke_result<F&, Args...>,
                                std::invoke_result<F&, Args&...>>::type>;

}  // namespace ramie::detail
