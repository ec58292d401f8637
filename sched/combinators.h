// Running several jobs at once: all, race and timeout.
//
// Each job is a fibre of its own, and they start in the order given. All are gone before the caller
// goes on or is destroyed, so they may borrow its locals. One job's exception cancels the others
// and reaches the caller. In results, std::monostate stands for void.
#pragma once

#include <ramie/sched/group/group.h>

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

// It is written by hand, since a coroutine that awaited group::run() would make the tree rows a
// fifth slower.
template <class... T>
class all_frame final : public runtime_frame_of<std::tuple<value_of<T>...>> {
 public:
  explicit all_frame(task<T>... jobs) : jobs_(std::move(jobs)...) {}

  step resume() override { return resume(std::index_sequence_for<T...>()); }

 private:
  template <std::size_t... I>
  step resume(std::index_sequence<I...> /*places*/) {
    if (this->pc++ == 0) (children_.add(std::move(std::get<I>(jobs_)), std::get<I>(results_)), ...);
    if (!children_.advance(*this_worker)) return this->issued();
    return this->done(std::tuple<value_of<T>...>(std::move(*std::get<I>(results_))...));
  }

  void wait_for_borrowers(worker& self) noexcept override { children_.cancel_and_wait(self); }

  std::tuple<task<T>...> jobs_;
  std::tuple<std::optional<value_of<T>>...> results_;
  group children_{group::goal::all};
};

// Throws if every child was reaped without its value.
inline std::size_t winner_of(const group& children) {
  const std::optional<std::size_t> winner = children.winner();
  if (!winner) throw starved();
  return *winner;
}

template <class... T, std::size_t... I>
task<std::variant<value_of<T>...>> run_race(std::index_sequence<I...> /*places*/, task<T>... jobs) {
  std::tuple<std::optional<value_of<T>>...> results;
  group children(group::goal::first);
  (children.add(std::move(jobs), std::get<I>(results)), ...);
  co_await children.run();
  const std::size_t winner = winner_of(children);
  std::optional<std::variant<value_of<T>...>> first;
  ((I == winner ? void(first.emplace(std::in_place_index<I>, std::move(*std::get<I>(results))))
                : void()),
   ...);
  co_return std::move(*first);
}

template <class T>
task<std::optional<value_of<T>>> run_timeout(duration span, task<T> job,
                                             std::shared_ptr<expression_state> caller) {
  if (caller) caller->note_start();
  std::optional<value_of<T>> result;
  group children(group::goal::all);
  children.add(std::move(job), result);
  co_await children.run(later(now(), span));
  if (!children.winner()) result.reset();
  co_return std::move(result);
}

}  // namespace detail

// Gives a tuple of the jobs' values. Throws `starved` if one is reaped without its value.
template <work... W>
auto all(W&&... jobs) {
  return make_task<detail::all_frame<result_of<W>...>>(as_task(std::forward<W>(jobs))...);
}

// Gives a vector of the jobs' values, in the jobs' order.
template <class T>
task<std::vector<detail::value_of<T>>> all(std::vector<task<T>> jobs) {
  std::vector<std::optional<detail::value_of<T>>> results(jobs.size());
  detail::group children(detail::group::goal::all);
  for (std::size_t i = 0; i < jobs.size(); ++i) children.add(std::move(jobs[i]), results[i]);
  co_await children.run();
  std::vector<detail::value_of<T>> values;
  values.reserve(results.size());
  for (auto& result : results) values.push_back(std::move(*result));
  co_return values;
}

// Gives a variant with the value of the first job to end, and cancels the rest. A job that is
// reaped without its value drops out, and `starved` is thrown if all are. A loser may have done
// some or all of its work; to wait on channels without taking a second value, use select.
template <work... W>
  requires(sizeof...(W) > 0)
auto race(W&&... jobs) {
  return detail::run_race(std::index_sequence_for<W...>(), as_task(std::forward<W>(jobs))...);
}

// Gives the job's value, or cancels it after `span` and gives nullopt. If the job still produces a
// value while it is being cancelled, that value is given.
template <class Rep, class Period, work W>
auto timeout(std::chrono::duration<Rep, Period> span, W&& job,
             detail::expression_scope&& caller = {}) {
  auto owning = detail::as_owning_task(std::forward<W>(job), [&] { return caller.open(); });
  return detail::run_timeout(detail::saturate(span), std::move(owning), caller.state());
}

}  // namespace ramie
