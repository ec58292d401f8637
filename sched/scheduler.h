// The scheduler: fibres on the calling thread.
#pragma once

#include <ramie/sched/options.h>
#include <ramie/sched/run/executor_api.h>

#include <chrono>
#include <memory>
#include <optional>
#include <utility>

namespace ramie {

class scheduler;

namespace detail {

class host;

// From any thread: the scheduler's host. The first call has `make` make it, and a poller too.
host& host_of(scheduler& guest, std::unique_ptr<host> (*make)(executor& guest));

}  // namespace detail

// Runs fibres on whichever thread calls run(). After a match the reader runs first, a spawned fibre
// runs before its spawner, and the same program gives the same order. The destructor destroys the
// fibres that are left. Its base has spawn(), run(job), stop() and the ways to look
// inside.
class scheduler : public detail::executor_api {
 public:
  explicit scheduler(const options& chosen = {});

  using executor_api::run;

  // Runs until nothing is ready and no timer, descriptor or shared channel can wake a fibre, or
  // until stop(). Throws an exception that nobody joins; run() may then be called again to go on.
  report run();

  // For a host with a loop of its own. Both give whether run() would have more to do.
  //
  // Runs fibres until none is ready, and never waits. Virtual time stands still.
  bool run_ready();
  // Runs as run() does, but returns at the first request after `span` has passed on the scheduler's
  // clock. Virtual time moves on by exactly `span`.
  template <class Rep, class Period>
  bool run_for(std::chrono::duration<Rep, Period> span) {
    return run_until(detail::later(now(), detail::saturate(span)));
  }

  // When the earliest timer is due, if there is one.
  [[nodiscard]] std::optional<time_point> next_deadline() const noexcept;

 private:
  friend detail::host& detail::host_of(scheduler&,
                                       std::unique_ptr<detail::host> (*)(detail::executor&));

  bool run_until(time_point limit);
};

// Runs `job` on a scheduler of its own until nothing can run, and gives its value. Throws
// `deadlock` if the job is stuck. It may be called inside a fibre, whose thread it then holds.
template <work W>
result_of<W> run(W&& job, const options& chosen = {}) {
  return scheduler(chosen).run(std::forward<W>(job));
}

}  // namespace ramie
