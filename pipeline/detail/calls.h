// Calling a user's function from a part, and awaiting the job that it may return.
#pragma once

#include <ramie/pipeline/detail/signature.h>
#include <ramie/rtl/request/returned_job.h>

#include <functional>
#include <type_traits>
#include <utility>
#include <variant>

namespace ramie::detail {

// A source, a stage or a sink is a value like any other, but a whole pipeline is a job.
template <class R>
concept is_job = !std::is_void_v<R> && (!part<R> || part_in_role<R, role::pipeline>) &&
                 (is_own_awaitable<R> || makes_task<R>);

template <class R>
struct job_value : std::type_identity<R> {};
template <is_job R>
struct job_value<R> : std::type_identity<result_of<R>> {};

// What a function that returns R gives, once any job has been awaited.
template <class R>
using value_after = typename job_value<std::remove_cvref_t<R>>::type;

template <class F, class... Args>
using outcome_of = value_after<handed_back<F, Args...>>;

// Calls a function that returns a job, and gives a task that owns whatever the job refers to. The
// call is direct where it can be, so that a parameter such as a writer lasts until then.
template <class F>
struct task_maker {
  template <class... Args>
    requires std::invocable<F&, Args...>
  auto operator()(Args&&... args) const {
    using job = std::remove_cvref_t<std::invoke_result_t<F&, Args...>>;
    [[maybe_unused]] std::conditional_t<borrows<job>, returned_job, std::monostate> keeper;
    if constexpr (is_task<job> || std::is_member_pointer_v<F>) {
      auto&& made = std::invoke(f, std::forward<Args>(args)...);
      return as_task(std::move(made));
    } else {
      return as_task(f(std::forward<Args>(args)...));
    }
  }

  F& f;
};

// `f` itself, unless its result R is a job.
template <class R, class F>
decltype(auto) callable(F& f) noexcept {
  if constexpr (is_job<std::remove_cvref_t<R>>) {
    return task_maker<F>{f};
  } else {
    return (f);
  }
}

// Whether each copy of `F` makes a state of its own, as what with_state() gives does.
template <class F>
inline constexpr bool copies_afresh = requires { requires F::has_state; };

// What is wanted in place of an `F` that changes when it is called, if its calls may overlap.
template <class F>
struct unchanging {};

template <class Given, class F>
struct mismatch<Given, unchanging<F>> {
  static constexpr void report() {
    static_assert(can_feed<Given, unchanging<F>>,
                  "ramie: calls of this function may overlap, so it cannot be `mutable`; keep what "
                  "changes in the state of with_state(make_state, f), which calls f(state, value)");
  }
};

// As hand_to(), but a job is made a task.
template <class F, class... Args>
RAMIE_INLINE inline decltype(auto) call_with(F& f, Args&... args) {
  auto&& ready = callable<handed_back<F, Args...>>(f);
  return hand_to(ready, args...);
}

}  // namespace ramie::detail
