// Functions whose calls each need something to themselves, such as a buffer or a connection.
#pragma once

#include <ramie/pipeline/detail/calls.h>

#include <concepts>
#include <cstddef>
#include <functional>
#include <memory>
#include <mutex>
#include <type_traits>
#include <utility>

namespace ramie {
namespace detail {

template <class Make, class F>
class stateful_function {
  using state = outcome_of<Make>;
  static constexpr bool awaits_state = is_job<handed_back<Make>>;

 public:
  static constexpr bool has_state = true;

  stateful_function(Make&& make, F&& f)
      : shared_(std::make_shared<common>(std::move(make), std::move(f))) {}
  stateful_function(const stateful_function& other) noexcept : shared_(other.shared_) {}
  stateful_function(stateful_function&&) noexcept = default;
  stateful_function& operator=(const stateful_function&) = delete;
  ~stateful_function() = default;

  template <class... Args>
    requires std::invocable<const F&, state&, Args...>
  decltype(auto) operator()(Args&&... args) {
    using result = std::invoke_result_t<const F&, state&, Args...>;
    if constexpr (awaits_state) {
      return make_and_call<result, Args...>(std::forward<Args>(args)...);
    } else {
      if (!state_) [[unlikely]] {
        const std::lock_guard guard(shared_->making);
        state_.reset(new state(shared_->make()));  // NOLINT(modernize-make-unique): it may not move
      }
      return call<result>(std::forward<Args>(args)...);
    }
  }

 private:
  struct common {
    common(Make&& given_make, F&& given_f) : make(std::move(given_make)), f(std::move(given_f)) {}

    std::mutex making;
    Make make;
    const F f;
  };

  template <class Result, class... Args>
  decltype(auto) call(Args&&... args) {
    return std::invoke(callable<Result>(shared_->f), *state_, std::forward<Args>(args)...);
  }

  template <class Result, class... Args>
  task<value_after<Result>> make_and_call(Args... args) {
    if (!state_) {
      auto job = call_with(std::as_const(shared_->make));
      auto made = co_await job;
      state_ = std::make_unique<state>(std::move(made));
    }
    if constexpr (is_job<std::remove_cvref_t<Result>>) {
      auto job = call<Result>(std::forward<Args>(args)...);
      co_return co_await job;
    } else {
      co_return call<Result>(std::forward<Args>(args)...);
    }
  }

  std::shared_ptr<common> shared_;
  std::unique_ptr<state> state_;
};

template <class Call>
inline constexpr bool changes_its_object = false;
template <class R, class C, class... P, bool Nothrow>
inline constexpr bool changes_its_object<R (C::*)(P...) noexcept(Nothrow)> = true;

template <class F>
concept is_mutable = changes_its_object<decltype(&F::operator())>;

template <class Make, class F, std::size_t I>
struct parameter<stateful_function<Make, F>, I>
    : std::conditional<is_mutable<F>, unchanging<F>, parameter_of<F, I + 1>> {};

}  // namespace detail

// Wraps `f(state&, value)` as a function of the value alone. A parallel part has one state for each
// call that may be under way, and any other part has one. Each is made by `make()` when it is first
// needed, and lasts until that run of the part ends. It need not be copyable, nor even movable
// unless `make` returns a job. If `make` throws, that call fails, and the next one tries again.
//
// Either function may return a job, which is awaited. Copies of the wrapper share both, and never a
// state. So `f` cannot be `mutable`. A plain `make` can, as its calls never overlap.
template <class Make, class F>
auto with_state(Make make, F f) {
  constexpr bool makes_state = requires { requires !std::is_void_v<detail::outcome_of<Make>>; };
  static_assert(makes_state, "ramie: with_state(make, f) needs a make() that gives the state");
  if constexpr (makes_state) {
    static_assert(!detail::is_job<detail::handed_back<Make>> || std::invocable<const Make&>,
                  "ramie: a make() of with_state() that returns a job cannot be `mutable`");
    return detail::stateful_function<Make, F>(std::move(make), std::move(f));
  } else {
    return [](const auto& value) { return value; };  // so that one mistake is one error
  }
}

}  // namespace ramie
