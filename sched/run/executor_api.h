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
  executor_api(const executor_api&) = delete;
  executor_api& operator=(const executor_api&) = delete;

  // Adds a fibre at the back of the ready ones. `name` appears in reports and traces.
  template <work W>
  handle<result_of<W>> spawn(std::string_view name, W&& job) {
    usable();
    fresh_fibre<result_of<W>> fresh(name, as_task(std::forward<W>(job)));
    handle<result_of<W>> result = fresh.make_handle();
    launch(fresh.take());
    return result;
  }

  template <work W>
  handle<result_of<W>> spawn(W&& job) {
    return spawn({}, std::forward<W>(job));
  }

  // Spawns `job`, goes on until nothing can run, and gives its value. Throws `deadlock` if the job
  // is stuck, and `cancelled` if stop() came first. However it ends, the job is over by then. If
  // it leaves other fibres stuck with work to do, the destructor prints them.
  template <work W>
  result_of<W> run(W&& job) {
    require_may_run();
    fresh_fibre<result_of<W>> fresh({}, as_borrowing_task(std::forward<W>(job)));
    const handle<result_of<W>> own = fresh.make_handle();
    run_fibre(fresh.take());
    return own.result();
  }

  // Makes the run() or wait() under way return, or else the next one. No fibre is lost.
  void stop() noexcept;

  // Its clock, which is virtual if the options say so.
  [[nodiscard]] time_point now() const noexcept;

  // Describes every live fibre. From another thread, this waits for a running scheduler to finish
  // its turn; a pool is not held up.
  [[nodiscard]] ramie::snapshot snapshot();

  [[nodiscard]] ramie::counters counters() const noexcept;

  // Records each run of a fibre and each transfer, until `most_events` of about 70 bytes are held.
  void start_trace(std::size_t most_events = 1'000'000);
  [[nodiscard]] trace stop_trace();

  // Adds up where the time of each part of a pipeline, and of each named fibre, goes.
  void start_profile();
  [[nodiscard]] profile stop_profile();

 protected:
  // With `threads`, it is a pool.
  executor_api(const options& chosen, std::optional<std::size_t> threads);
  ~executor_api();

  report run_and_report();

  [[nodiscard]] executor& core() const noexcept;
  // The same, but it throws if a fork has left the executor behind.
  executor& usable() const;

 private:
  struct state;

  void require_may_run();
  void launch(fibre& fresh) noexcept;
  void run_fibre(fibre& fresh);

  state* const state_;  // owned, unless it cannot be shut down
};

}  // namespace ramie::detail
