// How a circuit starts and ends its diverted sinks.
#include <ramie/pipeline/detail/circuit.h>
#include <ramie/pipeline/detail/diversion.h>
#include <ramie/sched/scope.h>

#include <algorithm>
#include <memory>
#include <mutex>

namespace ramie::detail {
namespace {

bool has_ended_cleanly(const channel_watch& channel) noexcept {
  return channel.end_was_read() && !channel.record().failure();
}

}  // namespace

// The guard is for a circuit that is cancelled before its sink has ended.
task<> circuit::run_with_diversions() {
  has_diversions_ = demand_.host->has_diversions_ = true;
  const auto end_all = [](circuit* self) noexcept {
    self->end_diversions(this_worker->loose().cause());
  };
  const std::unique_ptr<circuit, decltype(end_all)> guard(this, end_all);
  try {
    task<> parts = run_fibres();
    co_await parts;
  } catch (...) {
    note_sink_failure(std::current_exception());
  }
}

task<> circuit::start_diversions() {
  for (const std::shared_ptr<diversion>& each : diversions_) {
    each->known_as = identity_of(each->part);
    scope_spawn_request start(*demand_.host->fibres_, {}, diversion::run(each));
    each->running = co_await start;
  }
}

// If the host is cancelled, so are the sinks, and they must not take that for the end of input.
void circuit::end_diversions(const std::exception_ptr& cause) noexcept {
  if (diversions_.empty() || demand_.host->demand_.caller->is_cancelled()) return;
  std::unique_lock guard(lock_);
  const std::exception_ptr ending = sink_failure_ ? sink_failure_ : cause;
  guard.unlock();
  for (const std::shared_ptr<diversion>& each : diversions_)
    each->end_input(ending ? ending : failure_caught_after(each->part));
}

// The failure, if any, that a part after `part` has read from its input and has not passed on.
std::exception_ptr circuit::failure_caught_after(std::uint32_t part) const noexcept {
  const auto caught_by = [&](const member& later) -> std::exception_ptr {
    const bool has_read_all = later.part > part && later.reads && later.reads.end_was_read();
    if (!has_read_all || !std::ranges::all_of(later.writes, has_ended_cleanly)) return nullptr;
    return later.reads.record().failure();
  };
  for (const feeder& each : feeders_) {
    if (std::exception_ptr caught = caught_by(each)) return caught;
  }
  return caught_by(sink);
}

// A circuit that has been cancelled cannot throw, but its host may.
task<> circuit::join_diversions() {
  for (const std::shared_ptr<diversion>& each : diversions_) {
    if (!each->running) continue;
    sole<watch_arm> over(each->running.join().only_watch());
    co_await over;
    if (const std::exception_ptr error = each->error())
      (demand_.caller->is_cancelled() ? demand_.host : this)->note_late(error);
  }
}

// For a circuit that ends in a tee: the fibre that feeds the branches, if its input has ended
// cleanly.
std::optional<std::size_t> circuit::finished_tee() const noexcept {
  if (!has_ended_cleanly(feeders_.back().reads)) return std::nullopt;
  return feeders_.size() - 1;
}

// After an early stop a diverted sink is still at work, and learns of the end only as the parts
// before `reader` are stopped. One in a pipeline within such a part keeps that part until it ends.
task<std::exception_ptr> circuit::finish_diversions(std::size_t reader) {
  note_end();
  task<> ending = let_parts_end();
  co_await ending;
  stop_parts_before(reader, nullptr);
  for (const feeder& each : feeders_) co_await sole<watch_arm>(watch_arm(*each.running));
  for (const std::shared_ptr<diversion>& each : diversions_) {
    try {
      task<> joining = each->join();
      co_await joining;
    } catch (...) {
      co_return std::current_exception();
    }
  }
  for (circuit* const each : {this, demand_.host}) {
    const std::lock_guard guard(each->lock_);
    if (each->late_) co_return each->late_;
  }
  co_return nullptr;
}

}  // namespace ramie::detail
