// Ready-made stages that deal with one value at a time.
#pragma once

#include <ramie/pipeline/sources.h>

#include <concepts>
#include <cstddef>
#include <functional>
#include <ranges>
#include <type_traits>
#include <utility>
#include <variant>

namespace ramie {
namespace detail {

// Writes what `in` gives to `out`. Gives false if `out` has lost its readers first.
template <class T>
task<bool> forward_values(reader<T> in, const writer<T>& out) {
  while (auto value = co_await in.next()) {
    if (!co_await out.offer(std::move(*value))) co_return false;
  }
  co_return true;
}

// A sink that does so, as part of the stage or source whose output that is.
template <class T>
auto forward_to(const writer<T>& out) {
  return sink([&out](reader<T> in) { return forward_values(std::move(in), out); }).of_kind({});
}

template <class F, class In, class Out>
task<std::monostate> map_awaiting(F& f, reader<In> in, writer<Out> out) {
  while (auto value = co_await in.next()) {
    Out result = co_await hand_to(f, *value);
    if (!co_await out.offer(std::move(result))) break;
  }
  co_return std::monostate();
}

template <class Many>
struct element : std::type_identity<std::ranges::range_value_t<Many>> {};
template <part_in_role<role::source> Many>
struct element<Many> : std::type_identity<output_of<Many>> {};

// The type of the values in a range or a source.
template <class Many>
using element_of = typename element<Many>::type;

}  // namespace detail

// Gives `f(value)` for each value. If that is a task, it is awaited, and `starved` is thrown if it
// is reaped.
template <class F>
auto map(F f) {
  auto body = [f = std::move(f)]<class T>(reader<T> in,
                                          writer<detail::outcome_of<F, T>> out) mutable -> task<> {
    if constexpr (detail::is_task<detail::handed_back<F, T>>) {
      co_await detail::run_or_starve(detail::map_awaiting(f, std::move(in), std::move(out)));
    } else {
      while (auto value = co_await in.next()) {
        auto result = detail::hand_to(f, *value);
        co_await out.write(std::move(result));
      }
    }
  };
  return stage<detail::input_for<F>>(std::move(body)).of_kind("map");
}

// Passes on the values for which `keep` is true.
template <class F>
auto filter(F keep) {
  auto body = [keep = std::move(keep)]<class T>(reader<T> in, writer<T> out) mutable -> task<>
    requires std::invocable<F&, T&>
  {
    while (auto value = co_await in.next()) {
      if (std::invoke(keep, *value)) co_await out.write(std::move(*value));
    }
  };
  return stage<detail::input_for<F>>(std::move(body)).of_kind("filter");
}

// Gives the value in `f(value)`, an optional, when it has one.
template <class F>
auto filter_map(F f) {
  auto body = [f = std::move(f)]<class T>(
                  reader<T> in,
                  writer<typename detail::handed_back<F, T>::value_type> out) mutable -> task<> {
    while (auto value = co_await in.next()) {
      if (auto result = detail::hand_to(f, *value)) co_await out.write(std::move(*result));
    }
  };
  return stage<detail::input_for<F>>(std::move(body)).of_kind("filter_map");
}

// Gives everything in `f(value)`, a range or a source. That may refer to the value if `f` takes it
// by reference.
template <class F>
auto flat_map(F f) {
  auto body = [f = std::move(f)]<class T>(
                  reader<T> in,
                  writer<detail::element_of<detail::handed_back<F, T>>> out) mutable -> task<> {
    while (auto value = co_await in.next()) {
      decltype(auto) many = detail::hand_to(f, *value);
      using many_type = decltype(many);
      if constexpr (std::ranges::range<many_type>) {
        for (auto&& each : many) {
          auto next = detail::element_value<many_type>(std::forward<decltype(each)>(each));
          co_await out.write(std::move(next));
        }
      } else {
        auto inner = std::forward<many_type>(many) | detail::forward_to(out);
        if (!co_await std::move(inner)) break;
      }
    }
  };
  return stage<detail::input_for<F>>(std::move(body)).of_kind("flat_map");
}

// As fold(), but gives the state after each value.
template <class State, class F>
auto scan(State initial, F f) {
  auto body = [state = std::move(initial), f = std::move(f)]<class T>(
                  reader<T> in, writer<State> out) mutable -> task<>
    requires detail::accumulates<F, State, T>
  {
    while (auto value = co_await in.next()) {
      detail::accumulate(f, state, *value);
      co_await out.write(std::as_const(state));
    }
  };
  return stage<detail::input_for<F, 1>, State>(std::move(body)).of_kind("scan");
}

// Shows each value to `f`, and passes it on.
template <class F>
auto inspect(F f) {
  auto body = [f = std::move(f)]<class T>(reader<T> in, writer<T> out) mutable -> task<>
    requires std::invocable<F&, const T&>
  {
    while (auto value = co_await in.next()) {
      std::invoke(f, std::as_const(*value));
      co_await out.write(std::move(*value));
    }
  };
  return stage<detail::input_for<F>>(std::move(body)).of_kind("inspect");
}

// Passes on the first `count` values, and reads no more than that.
inline auto take(std::size_t count) {
  auto body = [count](auto in, auto out) -> task<> {
    for (std::size_t i = 0; i < count; ++i) {
      auto value = co_await in.next();
      if (!value) break;
      co_await out.write(std::move(*value));
    }
  };
  return stage(std::move(body)).of_kind("take");
}

// Passes on values up to the first for which `keep` is false, and drops that one.
template <class F>
auto take_while(F keep) {
  auto body = [keep = std::move(keep)]<class T>(reader<T> in, writer<T> out) mutable -> task<>
    requires std::invocable<F&, T&>
  {
    while (auto value = co_await in.next()) {
      if (!std::invoke(keep, *value)) break;
      co_await out.write(std::move(*value));
    }
  };
  return stage<detail::input_for<F>>(std::move(body)).of_kind("take_while");
}

// Passes on all but the first `count` values.
inline auto drop(std::size_t count) {
  auto keep = [count](const auto& /*value*/) mutable {
    if (count == 0) return true;
    --count;
    return false;
  };
  return filter(std::move(keep)).of_kind("drop");
}

}  // namespace ramie
