#include <ramie/sched/executor/engine.h>
#include <ramie/sched/executor/runner.h>

#include <sstream>

namespace ramie::detail {

runner::runner(std::unique_ptr<engine> made) noexcept : engine_(std::move(made)) {}

// The engine stays in place while it destroys its fibres, whose destructors may still use it.
runner::~runner() { engine_->shut_down(); }

void runner::launch(fibre& fresh) noexcept { engine_->spawn(fresh); }
void runner::require_may_run() { engine_->require_may_run(); }
void runner::stop() noexcept { engine_->stop(); }
time_point runner::now() const noexcept { return engine_->now(); }
snapshot runner::snapshot() { return {engine_->live_fibres()}; }
counters runner::counters() const noexcept { return engine_->totals(); }
void runner::start_trace(std::size_t most_events) { engine_->start_trace(most_events); }
trace runner::stop_trace() { return engine_->stop_trace(); }

void runner::run_fibre(fibre& fresh) {
  // The job may have borrowed from the caller, so it is not left behind.
  const auto end_job = [&] {
    cancel(fresh);
    engine_->await_end(fresh);
    if (fresh.outcome == ending::failed) static_cast<void>(observe_failure(fresh));
  };
  fresh.life.fetch_or(fibre::urgent, std::memory_order_relaxed);
  launch(fresh);
  try {
    const report result = engine_->run_to_rest();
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
