#include <ramie/sched/executor/basic_executor.h>
#include <ramie/sched/executor/executor_api.h>

#include <sstream>

namespace ramie::detail {

executor_api::executor_api(std::unique_ptr<basic_executor> made) noexcept
    : executor_(made.release()) {}

// The executor stays in place while it destroys its fibres, whose destructors may still use it.
executor_api::~executor_api() {
  if (executor_->is_left_behind() || !executor_->shut_down()) return;
  executor_->profiles.print_if_asked();
  delete executor_;
}

void executor_api::require_usable() const {
  if (!executor_->is_left_behind()) return;
  misuse(
      "a pool or a running scheduler was inherited through fork(), without its threads; make a new "
      "one in the child");
}

void executor_api::launch(fibre& fresh) noexcept { executor_->spawn(fresh); }
time_point executor_api::now() const noexcept { return executor_->now(); }
counters executor_api::counters() const noexcept { return executor_->totals(); }

void executor_api::require_may_run() {
  require_usable();
  executor_->require_may_run();
}

void executor_api::stop() noexcept {
  if (!executor_->is_left_behind()) executor_->stop();
}

snapshot executor_api::snapshot() {
  require_usable();
  return {executor_->live_fibres()};
}

void executor_api::start_trace(std::size_t most_events) {
  require_usable();
  executor_->start_trace(most_events);
}

trace executor_api::stop_trace() {
  require_usable();
  return executor_->stop_trace();
}

void executor_api::start_profile() {
  require_usable();
  executor_->start_profile();
}

profile executor_api::stop_profile() {
  require_usable();
  return executor_->profiles.stop();
}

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
