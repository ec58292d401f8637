// Ready-made sinks.
#pragma once

#include <ramie/pipeline/lift.h>

#include <concepts>
#include <functional>
#include <ranges>
#include <type_traits>
#include <utility>
#include <variant>

namespace ramie {
namespace detail {

template <class F, class T>
task<std::monostate> await_each(F& f, reader<T> in) {
  while (auto value = co_await in.next()) co_await hand_to(f, *value);
  co_return std::monostate();
}

}  // namespace detail

// Calls `f` with each value. If that gives a task, it is awaited, and `starved` is thrown if it is
// reaped.
template <class F>
auto for_each(F f) {
  auto body = [f = std::move(f)]<class T>(reader<T> in) mutable -> task<>
    requires detail::takes<F, T>
  {
    if constexpr (detail::is_task<detail::handed_back<F, T>>) {
      co_await detail::run_or_starve(detail::await_each(f, std::move(in)));
    } else {
      while (auto value = co_await in.next()) static_cast<void>(detail::hand_to(f, *value));
    }
  };
  return sink<detail::input_for<F>>(std::move(body)).of_kind("for_each");
}

// Adds each value to `container`, at the back if it has one. The container must outlive the run.
template <std::ranges::range Container>
auto into(Container& container RAMIE_BORROWED) {
  auto add = [&container](std::ranges::range_value_t<Container>&& value) {
    if constexpr (requires { container.push_back(std::move(value)); }) {
      container.push_back(std::move(value));
    } else {
      container.insert(container.end(), std::move(value));
    }
  };
  return for_each(add).of_kind("into");
}

// Writes each value to an existing channel, and stops early if that has no reader left. At the end
// it drops its writer; it does not close the channel.
template <class T>
auto into(writer<T> out) {
  if (!out) detail::misuse("into() was given an empty writer: it was moved from or reset");
  auto body = [out = std::move(out)](reader<T> in) -> task<> {
    while (auto value = co_await in.next()) co_await out.write(std::move(*value));
  };
  return sink(std::move(body)).of_kind("into");
}

// Combines the values into one, which running the pipeline gives. `f(state, value)` either gives
// the next state, or takes the state by reference, changes it and gives nothing.
template <class State, class F>
auto fold(State initial, F f) {
  auto body = [state = std::move(initial),
               f = std::move(f)]<class T>(reader<T> in) mutable -> task<State>
    requires detail::accumulates<F, State, T>
  {
    while (auto value = co_await in.next()) detail::accumulate(f, state, *value);
    co_return std::move(state);
  };
  return sink<detail::input_for<F, 1>>(std::move(body)).of_kind("fold");
}

// Reads every value and drops it.
inline auto discard() {
  return for_each([](const auto& /*value*/) {}).of_kind("discard");
}

}  // namespace ramie
