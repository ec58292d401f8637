// What fold() and scan() have in common.
#pragma once

#include <ramie/pipeline/detail/step_part.h>

#include <concepts>
#include <functional>
#include <type_traits>
#include <utility>

namespace ramie::detail {

template <class State, class F>
struct accumulation {
  using state_type = State;
  using function_type = F;

  State state;
  F f;
};

template <class Settings, class T, class F = typename Settings::function_type,
          class State = typename Settings::state_type>
concept accumulates = takes<F, State, T> || std::invocable<F&, State&, T>;

template <class F, class State, class T>
decltype(auto) call_with_state(F& f, State& state, T& value) {
  if constexpr (takes<F, State, T>) {
    return hand_to(f, state, value);
  } else {
    return std::invoke(f, state, std::move(value));
  }
}

template <class Settings, class T>
using accumulated =
    decltype(call_with_state(std::declval<typename Settings::function_type&>(),
                             std::declval<typename Settings::state_type&>(), std::declval<T&>()));

template <class Step, class Settings, class In>
struct accumulating_step : calling_step<Step, accumulated<Settings, In>> {
  using input = In;
  using state_type = typename Settings::state_type;

  explicit accumulating_step(Settings&& given) : kept(std::move(given)) {
    using function = typename Settings::function_type;
    // A generic one cannot be tried with a const state.
    if constexpr (std::is_void_v<value_after<accumulated<Settings, In>>> &&
                  has_signature<function>) {
      static_assert(!std::invocable<function&, const state_type&, In>,
                    "ramie: a function that gives no new state must take the state by reference");
    }
  }

  RAMIE_INLINE decltype(auto) call(In& value) {
    auto&& ready = callable<accumulated<Settings, In>>(kept.f);
    return call_with_state(ready, kept.state, value);
  }

  template <class R>
  RAMIE_INLINE void update([[maybe_unused]] R&& result) {
    if constexpr (!std::is_same_v<R, nothing>) {
      state_type next = std::forward<R>(result);  // the function may give a reference to the state
      kept.state = std::move(next);
    }
  }

  Settings kept;
};

}  // namespace ramie::detail
