// The members that `scheduler` and `pool` share.
#pragma once

#include <ramie/inspect/profile.h>
#include <ramie/inspect/report.h>
#include <ramie/inspect/trace.h>
#include <ramie/rtl/spawn.h>
#include <ramie/sched/clock.h>
#include <ramie/sched/options.h>

#include <cstddef>
#include <optional>
#include <string_view>
#include <utility>

namespace ramie::detail {

// Every member but run() may be called on any thread, and from a fibre.
class executor_api {
 public:
  // A scheduler or pool can be neither copied nor moved.
  executor_api(const executor_api&) = delete;
  executor_api& operator=(const executor_api&) = delete;

  // Adds `job` as a fibre behind the ready ones, and gives its handle. Any thread or fibre may call
  // it. On a pool the fibre starts at once, and on a scheduler when that runs. `name` appears in
  // reports, profiles and traces. Throws `usage_error` if `job` is an empty task.
  template <work W>
  handle<result_of<W>> spawn(std::string_view name, W&& job) {
    usable();
    fresh_fibre<result_of<W>> fresh(name, as_task(std::forward<W>(job)));
    handle<result_of<W>> result = fresh.make_handle();
    launch(fresh.take());
    return result;
  }

  // As `spawn(name, job)`, for a fibre with no name.
  template <work W>
  handle<result_of<W>> spawn(W&& job) {
    return spawn({}, std::forward<W>(job));
  }

  // Spawns `job`, goes on until no fibre can run, and gives the job's value. So it waits for the
  // other fibres too. However it ends, the job is over by then, and so may borrow from the caller.
  // If it leaves other fibres stuck with work to do, the destructor prints them on standard error.
  //
  // Throws the job's exception, or that of a fibre that nobody joins or reads from. Throws
  // `starved` if the job was reaped while it owed a value, `deadlock` if it is stuck, and
  // `cancelled` if `stop()` came before its end. Throws `usage_error` on a scheduler that is
  // already running, and on a pool if the caller is a fibre.
  template <work W>
  result_of<W> run(W&& job) {
    require_may_run();
    fresh_fibre<result_of<W>> fresh({}, as_borrowing_task(std::forward<W>(job)));
    const handle<result_of<W>> own = fresh.make_handle();
    run_fibre(fresh.take());
    return own.result();
  }

  // Makes the `run()` or `wait()` that is under way return, or else the next one. Any thread or
  // fibre may call it. The report then has `stopped` set.
  //
  // A scheduler's fibres go on at its next `run()`, and a pool's workers never pause. Only the job
  // of a stopped `run(job)` is cancelled.
  void stop() noexcept;

  // The time on its clock, which is the steady clock unless `options::virtual_time` is set.
  [[nodiscard]] time_point now() const noexcept;

  // Describes every live fibre. Any thread or fibre may call it, but not a signal handler. A
  // running scheduler answers another thread only between two turns of its fibres, so the call
  // waits while a fibre computes or blocks. A pool answers without pausing, so it describes each
  // fibre at a different moment, and gives no stack for one that is ready or running.
  [[nodiscard]] ramie::snapshot snapshot();

  // Gives its totals of switches, transfers and so on since it was made. Any thread or fibre may
  // call it, but not a signal handler.
  [[nodiscard]] ramie::counters counters() const noexcept;

  // Starts to record each run of a fibre and each transfer. Any thread may call it, even while
  // fibres run. An event takes about 70 bytes, and those beyond `most_events` are counted and
  // dropped. Fibres that do little but switch run many times slower while they are traced. Throws
  // `usage_error` if a trace is already on.
  void start_trace(std::size_t most_events = 1'000'000);

  // Stops recording, and gives the trace. Any thread may call it. Throws `usage_error` if no trace
  // is on.
  [[nodiscard]] trace stop_trace();

  // Starts to add up where the time of each part of a pipeline, and of each named fibre, goes. Any
  // thread may call it, even while fibres run. Throws `usage_error` if this was already called and
  // the profile has not been stopped.
  void start_profile();

  // Stops profiling, and gives the profile. Any thread may call it. With `RAMIE_PROFILE` in the
  // environment, this profile is the one that gets printed. Throws `usage_error` if no profile is
  // on.
  [[nodiscard]] profile stop_profile();

 protected:
  // For the library. With `threads`, it is a pool.
  executor_api(const options& chosen, std::optional<std::size_t> threads);
  ~executor_api();

  // For the library: a scheduler's run() and a pool's wait().
  report run_and_report();

  // For the library: the executor behind it.
  [[nodiscard]] executor& core() const noexcept;
  // For the library: as core(), but it throws if a fork has left the executor behind.
  executor& usable() const;

 private:
  struct state;

  void require_may_run();
  void launch(fibre& fresh) noexcept;
  void run_fibre(fibre& fresh);

  state* const state_;  // owned, unless it cannot be shut down
};

}  // namespace ramie::detail
