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

// Runs fibres on whichever thread calls `run()`. The order of the fibres is repeatable, unless real
// time or another thread is involved. Only one thread may run it at a time, and running a scheduler
// that is already running throws `usage_error`. Its other members may be called on any thread.
//
// The destructor destroys the fibres that are left, which count as cancelled, so declare a
// scheduler after anything that they borrow. Destroying it while it runs aborts with a message.
class scheduler : public detail::executor_api {
 public:
  // Makes a scheduler with no fibres.
  explicit scheduler(const options& chosen = {});

  // `run(job)` spawns a job, runs the scheduler, and gives the value of the job.
  using executor_api::run;

  // Runs fibres until none is ready and no timer, descriptor or shared channel can wake one, or
  // until `stop()`. The report counts the fibres that have ended since the last report, and
  // describes the stuck ones, which stay in place.
  //
  // Throws the exception of a fibre that nobody joins or reads from. After that, as after a normal
  // return, it may be called again to go on with the other fibres.
  report run();

  // Runs fibres until none is ready, for a program that has a loop of its own. Gives whether
  // `run()` would have more to do, and throws as that does. It never waits, and virtual time stands
  // still. A fibre that yields for ever keeps it from returning.
  bool run_ready();

  // Runs as `run()` does, but returns at the first request after `span` has passed on the
  // scheduler's clock. It returns earlier if nothing is left to wait for, and gives whether `run()`
  // would have more to do. Virtual time moves on by exactly `span`, but only while no fibre is
  // ready, so there a fibre that yields for ever keeps it from returning.
  template <class Rep, class Period>
  bool run_for(std::chrono::duration<Rep, Period> span) {
    return run_until(detail::later(now(), detail::saturate(span)));
  }

  // When the earliest timer is due on the scheduler's clock, or `nullopt` if there is none.
  [[nodiscard]] std::optional<time_point> next_deadline() const noexcept;

 private:
  friend detail::host& detail::host_of(scheduler&,
                                       std::unique_ptr<detail::host> (*)(detail::executor&));

  bool run_until(time_point limit);
};

// Runs `job`, and everything that it spawns, on the calling thread, and gives the job's value. It
// is `scheduler(chosen).run(job)`, so it returns once nothing more can run, and destroys any fibres
// that are left.
//
// Throws the job's exception, or that of a fibre that nobody joins or reads from. Throws `starved`
// if the job was reaped while it owed a value, and `deadlock` if it is stuck. It may be called
// inside a fibre, which then holds its thread until this returns.
template <work W>
result_of<W> run(W&& job, const options& chosen = {}) {
  return scheduler(chosen).run(std::forward<W>(job));
}

}  // namespace ramie
