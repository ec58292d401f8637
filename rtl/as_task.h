// One conversion behind everything that takes work to do: spawn, run, call, all, race, timeout.
#pragma once

#include <ramie/rtl/task.h>

#include <type_traits>
#include <utility>

namespace ramie {
namespace detail {

template <class T>
inline constexpr bool is_task = false;
template <class T>
inline constexpr bool is_task<task<T>> = true;

template <class F>
concept makes_task = is_task<std::invoke_result_t<F&>>;

// The callable lives in this frame, and so as long as the task that it makes.
template <class F>
std::invoke_result_t<F&> call_and_keep(F callable) {
  co_return co_await callable();
}

template <class A>
task<typename awaited<A>::type> await_in_task(A operation) {
  co_return co_await std::move(operation);
}

// The task that does a job which is over before the expression that made it. That may borrow.
template <class W>
auto as_borrowing_task(W&& job) {
  using plain = std::decay_t<W>;
  if constexpr (is_task<plain>) {
    static_assert(!std::is_lvalue_reference_v<W>,
                  "ramie: a task runs once, so it has to be handed over: write std::move(task)");
    task_access::require_frame(job);
    return plain(static_cast<plain&&>(job));
  } else if constexpr (makes_task<plain>) {
    return call_and_keep<plain>(std::forward<W>(job));
  } else {
    return await_in_task<plain>(std::forward<W>(job));
  }
}

template <class W>
auto as_owning_task(W&& job, [[maybe_unused]] const ownership& terms) {
  if constexpr (borrows<std::decay_t<W>>) {
    return await_in_task(owned(std::forward<W>(job), terms));
  } else {
    return as_borrowing_task(std::forward<W>(job));
  }
}

}  // namespace detail

// A task; a callable that takes nothing and returns one; or anything of ramie's that can be
// awaited.
template <class W>
concept work = detail::makes_task<std::decay_t<W>> || detail::is_awaiter<std::decay_t<W>> ||
               detail::has_awaiter<std::decay_t<W>>;

// The task that does `job`. A callable is kept alive as long as that task, so a capturing lambda is
// safe. A read or a write takes its value now, and a copy of its end.
template <work W>
auto as_task(W&& job) {
  if constexpr (detail::borrows<std::decay_t<W>>) {
    return detail::as_owning_task(std::forward<W>(job), {});
  } else {
    return detail::as_borrowing_task(std::forward<W>(job));
  }
}

// What doing `W` gives.
template <work W>
using result_of = typename decltype(as_task(std::declval<std::decay_t<W>>()))::value_type;

}  // namespace ramie
