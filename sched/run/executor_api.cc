#include <ramie/sched/executor/basic_executor.h>
#include <ramie/sched/run/executor_api.h>
#include <ramie/sched/run/exiting.h>

#include <algorithm>
#include <iostream>
#include <sstream>
#include <vector>

namespace ramie::detail {
namespace {

// A fibre that waits only at a plain read() or write() would be reaped there, and so owes nothing.
bool has_work_left(const fibre_info& stuck) noexcept {
  return std::ranges::any_of(stuck.waits, [](const wait_info& wait) {
    return wait.sees_end || (wait.kind != wait_kind::read && wait.kind != wait_kind::write);
  });
}

void keep_unreported(basic_executor& home, const std::vector<fibre_info>& stuck) {
  std::vector<std::uintptr_t> ids;
  for (const fibre_info& each : stuck) {
    if (has_work_left(each)) ids.push_back(each.id);
  }
  std::ranges::sort(ids);
  const auto lock = lock_process();
  home.unreported = std::move(ids);
}

void print_unreported(basic_executor& home) noexcept try {
  std::vector<fibre_info> stuck = home.live_fibres();
  std::erase_if(stuck, [&](const fibre_info& each) {
    return !has_work_left(each) || !std::ranges::binary_search(home.unreported, each.id);
  });
  if (stuck.empty()) return;
  std::ostringstream text;
  text << "ramie: run() has left work undone, in fibres that are stuck and will be destroyed:\n";
  print_stuck(text, stuck);
  std::cerr << text.str();
} catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): there is no memory to say it.
}

}  // namespace

executor_api::executor_api(std::unique_ptr<basic_executor> made) noexcept
    : executor_(made.release()) {}

// The executor stays in place while it destroys its fibres, whose destructors may still use it.
executor_api::~executor_api() {
  if (executor_->is_left_behind()) return;
  if (!executor_->unreported.empty() && !is_exiting_abruptly()) print_unreported(*executor_);
  if (!executor_->shut_down()) {
    executor_->drop_failures();
    return;
  }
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

report executor_api::run_and_report() {
  require_usable();
  report result = executor_->run_to_rest(nullptr);
  keep_unreported(*executor_, {});
  return result;
}

void executor_api::run_fibre(fibre& fresh) {
  job_call call{.job = &fresh};
  // The job may have borrowed from the caller, so it is not left behind.
  const auto end_job = [&] {
    if (!is_over(fresh)) {
      cancel(fresh);
      executor_->await_end(fresh);
    }
    executor_->remove_call(call);
  };
  executor_->add_call(call);
  launch(fresh);
  try {
    const report result = executor_->run_to_rest(&call);
    if (!result.stopped && !is_over(fresh)) {
      std::ostringstream text;
      text << "ramie: deadlock: " << result;
      throw deadlock(text.str());
    }
    keep_unreported(*executor_, result.stuck);
  } catch (...) {
    end_job();
    if (fresh.outcome == ending::failed && fresh.error == std::current_exception())
      note_failure_taken(fresh);
    throw;
  }
  end_job();
}

}  // namespace ramie::detail
