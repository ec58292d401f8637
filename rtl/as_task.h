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

// A job: a task, a callable that takes nothing and returns one, or anything of ramie's that can be
// awaited, such as a read, a sleep or a whole pipeline. `run`, `spawn`, `all`, `race` and `timeout`
// take any job.
template <class W>
concept work = detail::makes_task<std::decay_t<W>> || detail::is_awaiter<std::decay_t<W>> ||
               detail::has_awaiter<std::decay_t<W>>;

// Gives the task that does `job`. A task must be passed as an rvalue, and an empty one throws
// `usage_error`. A callable is kept alive as long as the new task, so a capturing lambda is safe.
//
// A read, write or select may now outlive its expression, so it takes its value at once, and holds
// a copy of each end until it is over. An arm that `when` has switched off takes neither.
// References and views, such as a stream's read buffer, are still borrowed. `spawn`, `all`, `race`,
// `timeout` and a hand-written frame's `call` treat their jobs in the same way.
//
// A value that is not delivered is destroyed with the job. To keep it, pass an lvalue, which is
// copied if it can be. In two cases a value that was moved in goes back to its variable instead, if
// that can be assigned:
//
// - A `timeout` is awaited in the expression that made it, as in
//   `co_await ramie::timeout(1s, out.offer(std::move(v)))`.
// - A hand-written frame moved it from one of its own members into `call`, `try_call` or `select`.
//   An element of a vector, or anything else outside the frame, does not count.
template <work W>
auto as_task(W&& job) {
  if constexpr (detail::borrows<std::decay_t<W>>) {
    return detail::as_owning_task(std::forward<W>(job), {});
  } else {
    return detail::as_borrowing_task(std::forward<W>(job));
  }
}

// The type of the value that the job `W` gives, which may be `void`.
template <work W>
using result_of = typename decltype(as_task(std::declval<std::decay_t<W>>()))::value_type;

}  // namespace ramie
