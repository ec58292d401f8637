#include <ramie/inspect/detail/inspector.h>
#include <ramie/rtl/memory/trim.h>
#include <ramie/sched/finally.h>
#include <ramie/sched/run/crew.h>
#include <ramie/sched/run/executor_api.h>
#include <ramie/sched/run/exiting.h>
#include <ramie/sched/run/solo.h>

#include <optional>
#include <sstream>
#include <utility>

namespace ramie::detail {

// A pool's workers are run by its crew, and a scheduler's by whichever thread calls run().
struct executor_api::state {
  state(const options& chosen, std::optional<std::size_t> count)
      : core({count.has_value(), count.value_or(1), chosen.virtual_time, chosen.shuffle_seed}) {
    if (count) threads.emplace(core);
  }

  report run_to_rest(const job_call* call) {
    census left;
    const bool rests = threads ? threads->wait(call, left) : solo(core).run_to_rest(call, left);
    report result = inside.take_counts();
    result.stopped = !rests;
    if (rests) result.stuck = std::move(left.fibres);
    return result;
  }

  // The job may have borrowed from the caller, so it is not left behind.
  void end_job(job_call& call) noexcept {
    if (!is_over(*call.job)) {
      cancel(*call.job);
      if (threads) {
        while (!threads->wait_until_over(*call.job)) cleanup::cancel_one_that_is_stuck(core);
      } else {
        for (solo run(core); !run.run_until_over(*call.job);)
          cleanup::cancel_one_that_is_stuck(core);
      }
    }
    core.failures.remove_call(call);
  }

  executor core;
  inspector inside{core};
  std::optional<crew> threads;
};

executor_api::executor_api(const options& chosen, std::optional<std::size_t> threads)
    : state_(new state(chosen, threads)) {}

// The executor stays in place while it destroys its fibres, whose destructors may still use it.
executor_api::~executor_api() {
  if (core().mail.is_left_behind()) return;
  if (state_->inside.has_unreported() && !is_exiting_abruptly()) state_->inside.print_unreported();
  if (!(state_->threads ? state_->threads->shut_down() : solo::shut_down(core()))) {
    core().failures.drop_all();
    return;
  }
  state_->inside.print_profile_if_asked();
  delete state_;
  trim();
}

executor& executor_api::core() const noexcept { return state_->core; }

executor& executor_api::usable() const {
  if (!core().mail.is_left_behind()) return core();
  misuse(
      "a pool or a running scheduler was inherited through fork(), without its threads; make a new "
      "one in the child");
}

void executor_api::require_may_run() {
  if (usable().is_pool()) return refuse_to_block_a_fibre("a pool's wait() or run()");
  const solo trial(core());
}

void executor_api::launch(fibre& fresh) noexcept {
  state_->inside.note_spawn(fresh);
  core().spawn(fresh);
}

void executor_api::stop() noexcept { core().stop(); }
time_point executor_api::now() const noexcept { return core().now(); }
counters executor_api::counters() const noexcept { return state_->inside.totals(); }

snapshot executor_api::snapshot() {
  usable();
  return {state_->inside.live_fibres()};
}

void executor_api::start_trace(std::size_t most_events) {
  usable();
  state_->inside.start_trace(most_events);
}

trace executor_api::stop_trace() {
  usable();
  return state_->inside.stop_trace();
}

void executor_api::start_profile() {
  usable();
  state_->inside.start_profile();
}

profile executor_api::stop_profile() {
  usable();
  return state_->inside.stop_profile();
}

report executor_api::run_and_report() {
  if (usable().is_pool()) require_may_run();
  state& own = *state_;  // exit() on another thread may destroy this object, but not that
  report result = own.run_to_rest(nullptr);
  own.inside.keep_unreported({});
  return result;
}

void executor_api::run_fibre(fibre& fresh) {
  state& own = *state_;
  job_call call{.job = &fresh};
  own.core.failures.add_call(call);
  launch(fresh);
  try {
    const report result = own.run_to_rest(&call);
    if (!result.stopped && !is_over(fresh)) {
      std::ostringstream text;
      text << "ramie: deadlock: " << result;
      throw deadlock(text.str());
    }
    own.inside.keep_unreported(result.stuck);
  } catch (...) {
    own.end_job(call);
    if (fresh.remains.exit == fibre_exit::failed && fresh.error == std::current_exception())
      failure_store::take(fresh);
    throw;
  }
  own.end_job(call);
}

}  // namespace ramie::detail
