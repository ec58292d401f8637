// Running several jobs at once: all, race and timeout.
#pragma once

#include <ramie/sched/group/all_jobs.h>
#include <ramie/sched/group/contest.h>
#include <ramie/sched/group/group.h>

#include <array>
#include <chrono>
#include <cstddef>
#include <memory>
#include <optional>
#include <tuple>
#include <utility>
#include <variant>
#include <vector>

namespace ramie {
namespace detail {

// It is written by hand, since a job that is called needs a caller that can be cut off from it.
template <class... T>
class all_frame final : public runtime_frame_of<std::tuple<value_of<T>...>> {
 public:
  RAMIE_INLINE explicit all_frame(task<T>&&... jobs) {
    take(std::index_sequence_for<T...>(), jobs...);
  }

  step resume() override {
    if (!children_.advance(*this_worker)) return this->issued();
    const auto gather = [](auto&... each) {
      return std::tuple<value_of<T>...>(std::move(*each)...);
    };
    return this->done(std::apply(gather, results_));
  }

 private:
  template <std::size_t... I>
  RAMIE_INLINE void take(std::index_sequence<I...> /*places*/, task<T>&... jobs) {
    (all_jobs::take(jobs_[I], jobs, std::get<I>(results_)), ...);
  }

  void wait_for_borrowers(worker& self) noexcept override { children_.cancel_and_wait(self); }

  std::tuple<std::optional<value_of<T>>...> results_;
  std::array<all_jobs::job, sizeof...(T)> jobs_;
  all_jobs children_{jobs_};
};

// As as_task(), but a job that is a task already is not moved.
template <class W>
RAMIE_INLINE inline decltype(auto) task_in_place(W&& job) {
  if constexpr (is_task<W>) {
    return std::forward<W>(job);
  } else {
    return as_task(std::forward<W>(job));
  }
}

// `arms` waits for the jobs that are arms, whose tasks are empty, or is itself empty. An arm that
// has happened wins even if a task has ended first, since it may have taken or given a value.
template <class... T, std::size_t... I>
task<std::variant<value_of<T>...>> run_race(std::index_sequence<I...> /*places*/,
                                            task<std::variant<value_of<T>...>> arms,
                                            task<T>... jobs) {
  std::tuple<std::optional<value_of<T>>...> results;
  std::optional<std::variant<value_of<T>...>> first;
  std::array<std::size_t, sizeof...(T)> place_of_child{};
  std::size_t count = 0;
  group children(group::goal::first);
  const auto add = [&](std::size_t place, auto& job, auto& result) {
    if (!job && !arms) return;
    job ? children.add(std::move(job), result) : children.add(std::move(arms), first);
    place_of_child[count++] = place;
  };
  (add(I, jobs, std::get<I>(results)), ...);
  co_await children.run();
  if (first) co_return std::move(*first);
  const std::optional<std::size_t> winner = children.first_success();
  if (!winner) throw starved();
  ((I == place_of_child[*winner]
        ? void(first.emplace(std::in_place_index<I>, std::move(*std::get<I>(results))))
        : void()),
   ...);
  co_return std::move(*first);
}

template <class T>
task<std::optional<value_of<T>>> run_timeout(duration span, task<T> job) {
  std::optional<value_of<T>> result;
  group children(group::goal::all);
  children.add(std::move(job), result);
  co_await children.run(later(now(), span));
  if (!children.first_success()) result.reset();
  co_return std::move(result);
}

}  // namespace detail

// Awaited: runs the jobs at once as children, and gives a `std::tuple` of their values, in which
// `std::monostate` stands for `void`.
//
// Each job runs as a fibre of its own would, and they start in the order given. All are gone before
// the caller goes on or is destroyed, so they may borrow its locals.
//
// The first exception in a job cancels the others, and is thrown in the caller. A job that is
// reaped without its value counts as throwing `starved`; a reaped `task<>` counts as finished. If
// there is an exception or the caller is cancelled, the values of the jobs that have finished are
// dropped.
//
// On a pool, a job that only computes costs little more than a call, since it gets a fibre only
// once it waits or is stolen. Until then a trace shows it as part of its parent.
template <work... W>
RAMIE_INLINE inline auto all(W&&... jobs) {
  return make_task<detail::all_frame<result_of<W>...>>(
      detail::task_in_place(std::forward<W>(jobs))...);
}

// As `all(jobs...)`, for any number of tasks of one type. Gives a vector of their values, in the
// tasks' order.
template <class T>
task<std::vector<detail::value_of<T>>> all(std::vector<task<T>> jobs) {
  std::vector<std::optional<detail::value_of<T>>> results(jobs.size());
  std::vector<detail::all_jobs::job, detail::seam_allocator<detail::all_jobs::job>> taken(
      jobs.size());
  detail::all_jobs children(taken);
  for (std::size_t i = 0; i < jobs.size(); ++i)
    detail::all_jobs::take(taken[i], jobs[i], results[i]);
  co_await make_task<detail::supervisor<detail::all_jobs>>(children);
  std::vector<detail::value_of<T>> values;
  values.reserve(results.size());
  for (auto& result : results) values.push_back(std::move(*result));
  co_return values;
}

// Awaited: runs the jobs at once, gives the value of the first to end, and cancels the rest. The
// result is a `std::variant` whose `index()` is the position of that job, and in which
// `std::monostate` stands for `void`.
//
// As in `all()`, the jobs may borrow the caller's locals, and the first exception in one cancels
// the others and is thrown in the caller.
//
// - Jobs that are arms, such as reads and writes, are awaited as by `select_first()`, so only the
//   winner happens: `race(a.read(), b.read())` takes one value.
// - Any other job that loses may have done some or all of its work, and its value is dropped.
// - An arm that has happened wins even over a task that ended first, since it may have taken or
//   given a value.
// - An arm that can never happen drops out, as does a task that is reaped without its value. Throws
//   `starved` if every job has dropped out. A reaped `task<>` counts as finished, and can win.
template <work... W>
  requires(sizeof...(W) > 0)
auto race(W&&... jobs) {
  if constexpr ((selectable<W> && ...)) {
    return detail::first_arm(detail::starving_arm(detail::arm_or_absent(std::forward<W>(jobs)))...);
  } else {
    task<std::variant<detail::value_of<result_of<W>>...>> arms;
    if constexpr ((selectable<W> || ...))
      arms = detail::first_arm(detail::arm_or_absent(std::forward<W>(jobs))...);
    // NOLINTBEGIN(bugprone-use-after-move): each job is taken by only one of the two.
    return detail::run_race(std::index_sequence_for<W...>(), std::move(arms),
                            detail::task_or_empty(std::forward<W>(jobs))...);
    // NOLINTEND(bugprone-use-after-move)
  }
}

// Awaited: gives the job's value in a `std::optional`, or cancels the job after `span` and gives
// `std::nullopt`. `std::monostate` stands for `void`. The job is gone before the caller goes on or
// is destroyed, so it may borrow the caller's locals.
//
// A job that is an arm, such as a read or a write, either happens and gives its value, or has no
// effect. Any other job may have done part of its work. If it still produces a value while it is
// being cancelled, that value is given. If the caller is cancelled, any such value is dropped.
//
// Throws the job's exception. Throws `starved` if the job is reaped without its value, or as soon
// as it is an arm that can never happen.
//
// `span` is read as by `after()`. With a span of zero a task may not start at all, so poll with
// `select()` and `otherwise()` instead. Leave `caller` to its default.
template <class Rep, class Period, work W>
auto timeout(std::chrono::duration<Rep, Period> span, W&& job,
             detail::expression_scope&& caller = {}) {
  const duration limit = detail::saturate(span);
  const detail::ownership terms{.expression = &caller};
  if constexpr (selectable<W>) {
    auto arm = std::decay_t<W>(std::forward<W>(job)).as_arm();
    return detail::await_in_time(detail::owned(std::move(arm), terms), limit);
  } else {
    return detail::run_timeout(limit, detail::as_owning_task(std::forward<W>(job), terms));
  }
}

}  // namespace ramie
