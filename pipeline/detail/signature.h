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
decltype(auto) hand_to(F& f, Args&... args) {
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

template <class T>
struct task_value : std::type_identity<T> {};
template <class T>
struct task_value<task<T>> : std::type_identity<T> {};

// The same, after awaiting it if it is a task.
template <class F, class... Args>
using outcome_of = typename task_value<handed_back<F, Args...>>::type;

template <class F, class State, class T>
concept accumulates = takes<F, State, T> || std::invocable<F&, State&, T>;

// One step of a fold or a scan.
template <class F, class State, class T>
void accumulate(F& f, State& state, T& value) {
  const auto step = [&]() -> decltype(auto) {
    if constexpr (takes<F, State, T>) {
      return hand_to(f, state, value);
    } else {
      return std::invoke(f, state, std::move(value));
    }
  };
  if constexpr (std::is_void_v<decltype(step())>) {
    if constexpr (has_signature<F>) {  // a generic one cannot be tried with a const state
      static_assert(!std::invocable<F&, const State&, T>,
                    "ramie: a function that gives no new state must take the state by reference");
    }
    step();
  } else {
    State next = step();  // `f` may give a reference to the state itself
    state = std::move(next);
  }
}

}  // namespace ramie::detail
