// How a circuit starts and ends its diverted sinks.
#include <ramie/pipeline/detail/circuit.h>
#include <ramie/pipeline/detail/diversion.h>
#include <ramie/sched/scope.h>

#include <algorithm>
#include <memory>
#include <mutex>
#include <new>
#include <utility>
#include <vector>

namespace ramie::detail {
namespace {

bool has_ended_cleanly(const channel_watch& channel) noexcept {
  return channel.end_was_read() && !channel.record().failure();
}

}  // namespace

// The guard is for a circuit that is cancelled before its sink has ended.
task<> circuit::run_with_diversions() {
  has_diversions_ = demand_.host->has_diversions_ = true;
  demand_.host->diversions_in_doubt_ += diversions_.size();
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

// A circuit that has been cancelled cannot throw, but its host may. A source within a part throws
// into that part's output, which an early stop may leave unread, so the host is told as well.
task<> circuit::join_diversions() {
  for (const std::shared_ptr<diversion>& each : diversions_) {
    if (!each->running) continue;
    sole<watch_arm> over(each->running.join().only_watch());
    co_await over;
    const std::exception_ptr error = each->error();
    if (!error) continue;
    circuit& thrower = demand_.caller->is_cancelled() ? *demand_.host : *this;
    thrower.note_late(error);
    if (&thrower == demand_.host || is_outlet_) continue;
    if (error == (sink_failure_ ? sink_failure_ : late_))
      demand_.host->note_unless_recovered(error);
  }
}

void circuit::note_unless_recovered(const std::exception_ptr& error) noexcept try {
  const std::lock_guard guard(lock_);
  unrecovered_.push_back(error);
} catch (const std::bad_alloc&) {
  note_late(error);
}

void circuit::note_recovered(const std::exception_ptr& error) noexcept {
  const std::lock_guard guard(lock_);
  std::erase(unrecovered_, error);
}

void circuit::note_unrecovered_as_late() noexcept {
  if (diversions_in_doubt_ == 0) return;
  std::unique_lock guard(lock_);
  const std::vector<std::exception_ptr> errors = std::exchange(unrecovered_, {});
  const std::exception_ptr arrived = sink_failure_;
  guard.unlock();
  for (const std::exception_ptr& each : errors) {
    if (each != arrived) note_late(each);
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
  task<> ending = let_parts_end();
  co_await ending;
  stop_parts_before(reader, nullptr);
  for (const std::shared_ptr<diversion>& each : diversions_) {
    try {
      task<> joining = each->join();
      co_await joining;
    } catch (...) {
      co_return std::current_exception();
    }
  }
  if (demand_.host->diversions_in_doubt_ == 0) co_return nullptr;
  for (const feeder& each : feeders_) co_await sole<watch_arm>(watch_arm(*each.running));
  demand_.host->note_unrecovered_as_late();
  for (circuit* const each : {this, demand_.host}) {
    const std::lock_guard guard(each->lock_);
    if (each->late_) co_return each->late_;
  }
  co_return nullptr;
}

}  // namespace ramie::detail
