#include <ramie/sched/executor/basic_executor.h>
#include <ramie/sched/executor/executor_api.h>

#include <sstream>

namespace ramie::detail {

executor_api::executor_api(std::unique_ptr<basic_executor> made) noexcept
    : executor_(std::move(made)) {}

// The executor stays in place while it destroys its fibres, whose destructors may still use it.
executor_api::~executor_api() {
  executor_->shut_down();
  executor_->profiles.print_if_asked();
}

void executor_api::launch(fibre& fresh) noexcept { executor_->spawn(fresh); }
void executor_api::require_may_run() { executor_->require_may_run(); }
void executor_api::stop() noexcept { executor_->stop(); }
time_point executor_api::now() const noexcept { return executor_->now(); }
snapshot executor_api::snapshot() { return {executor_->live_fibres()}; }
counters executor_api::counters() const noexcept { return executor_->totals(); }
void executor_api::start_trace(std::size_t most_events) { executor_->start_trace(most_events); }
trace executor_api::stop_trace() { return executor_->stop_trace(); }
void executor_api::start_profile() { executor_->start_profile(); }
profile executor_api::stop_profile() { return executor_->profiles.stop(); }

void executor_api::run_fibre(fibre& fresh) {
  // The job may have borrowed from the caller, so it is not left behind.
  const auto end_job = [&] {
    cancel(fresh);
    executor_->await_end(fresh);
    if (fresh.outcome == ending::failed) static_cast<void>(observe_failure(fresh));
  };
  fresh.life.fetch_or(fibre::urgent, std::memory_order_relaxed);
  launch(fresh);
  try {
    const report result = executor_->run_to_rest();
    if (!result.stopped && !is_over(fresh)) {
      std::ostringstream text;
      text << "ramie: deadlock: " << result;
      throw deadlock(text.str());
    }
  } catch (...) {
    end_job();
    throw;
  }
  if (!is_over(fresh)) end_job();
}

}  // namespace ramie::detail
