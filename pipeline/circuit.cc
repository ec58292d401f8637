#include <ramie/pipeline/circuit.h>
#include <ramie/sched/scope.h>

#include <atomic>
#include <cstddef>
#include <ranges>

namespace ramie::detail {
namespace {

// Lives in the bottom frame of a feeder, and so sees it go however it ends.
class departure {
 public:
  departure(std::shared_ptr<void>& outputs, std::atomic<std::size_t>& remaining) noexcept
      : outputs_(outputs), remaining_(remaining) {}
  departure(const departure&) = delete;
  departure& operator=(const departure&) = delete;
  ~departure() {
    remaining_.fetch_sub(1, std::memory_order_relaxed);
    if (returned || this_worker->running->outcome == ending::reaped) outputs_.reset();
  }

  bool returned = false;

 private:
  std::shared_ptr<void>& outputs_;
  std::atomic<std::size_t>& remaining_;
};

task<> feed(task<> job, std::shared_ptr<void>& outputs, std::atomic<std::size_t>& remaining) {
  departure end(outputs, remaining);
  co_await job;
  end.returned = true;
}

// Feeders that find their readers gone end by themselves, one after another, as they would if they
// were wired by hand. This stands aside for as long as that goes on.
task<> let_collapse(const std::atomic<std::size_t>& remaining) {
  for (std::size_t before = remaining.load(std::memory_order_relaxed); before > 0;) {
    co_await yield();
    const std::size_t after = remaining.load(std::memory_order_relaxed);
    if (std::exchange(before, after) == after) break;
  }
}

}  // namespace

void circuit::add_feeder(task<> job, std::shared_ptr<void> outputs) {
  feeders_.push_back({std::move(job), std::move(outputs)});
}

task<> circuit::run(circuit feeders, task<> sink) {
  std::atomic<std::size_t> remaining{feeders.feeders_.size()};
  const auto supervise = [&](scope& parts) -> task<> {
    // From the sink back, so that each part finds the next one waiting.
    const handle<> last = co_await parts.spawn(std::move(sink));
    for (feeder& each : std::views::reverse(feeders.feeders_)) {
      co_await parts.spawn(feed(std::move(each.job), each.outputs, remaining));
    }
    co_await last.join();
    co_await let_collapse(remaining);
    parts.cancel();
  };
  co_await with_scope(supervise);
}

}  // namespace ramie::detail
