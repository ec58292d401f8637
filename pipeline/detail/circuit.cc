#include <ramie/pipeline/detail/circuit.h>
#include <ramie/sched/group/group.h>

#include <atomic>
#include <cstddef>
#include <variant>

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

class RAMIE_AWAITABLE start_part : public awaitable<start_part> {
 public:
  start_part(group& parts, std::unique_ptr<identity>& own, task<> job) noexcept
      : parts_(&parts), own_(&own), job_(std::move(job)) {}

  void issue(worker& self) {
    if (self.begin_request()) started_ = parts_->spawn(self, std::move(*own_), std::move(job_));
  }
  handle<> await_resume() noexcept { return std::move(started_); }

 private:
  group* parts_;
  std::unique_ptr<identity>* own_;
  task<> job_;
  handle<> started_;
};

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
  auto identities = feeders.names.identities(this_worker->running->served());
  identities.resize(feeders.feeders_.size() + 1);  // the sink may have none
  group parts(group::goal::all);
  const auto supervise = [&]() -> task<> {
    // From the sink back, so that each part finds the next one waiting.
    const handle<> last = co_await start_part(parts, identities.back(), std::move(sink));
    for (std::size_t i = feeders.feeders_.size(); i-- > 0;) {
      feeder& each = feeders.feeders_[i];
      co_await start_part(parts, identities[i], feed(std::move(each.job), each.outputs, remaining));
    }
    co_await last.join();
    co_await let_collapse(remaining);
    parts.cancel();
  };
  std::optional<std::monostate> done;
  parts.add(supervise(), done);
  co_await parts.run();
}

}  // namespace ramie::detail
