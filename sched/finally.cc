#include <ramie/sched/finally.h>

#include <atomic>
#include <utility>

namespace ramie::detail {

class cleanup::runner final : public extended_fibre {
 public:
  runner() : extended_fibre(std::string_view()) {}
  ~runner() override {
    if (failure) report_lost(failure);
  }

  // Its exception is the owner's, so for reports it has just finished.
  ending on_end(ending how, std::exception_ptr& thrown) noexcept override {
    if (how != ending::failed) return how;
    failure = std::exchange(thrown, nullptr);
    return ending::finished;
  }

  std::exception_ptr failure;
  std::atomic<bool> owner_is_dying{false};
};

cleanup::cleanup(task<> job) : cleanup(*new runner, std::move(job)) {}

cleanup::cleanup(runner& made, task<>&& job) noexcept
    : runner_(made), fresh_(made, std::move(job)) {}

// The runner's worker may still hold a reference, and would print only after run() had returned.
cleanup::~cleanup() {
  if (!started_ || !is_over(runner_)) return;
  if (const std::exception_ptr unclaimed = take_error()) report_lost(unclaimed);
}

bool cleanup::run(worker& self) noexcept {
  if (!started_) {
    started_ = fibre_ref(fresh_.start());
    self.register_fibre(runner_);
    self.make_ready(runner_);
  }
  const wait_note note{.name = "see its clean-up end"};
  return wait_.emplace(end_arm(runner_.joiners_lock, runner_.joiners, note)).start(self);
}

void cleanup::run_while_dying(worker& self, bool owes_outcome) noexcept {
  static_cast<void>(run(self));
  runner_.owner_is_dying.store(true, std::memory_order_relaxed);
  // Only once, for a scheduler that is being destroyed resumes nothing, and would ask for ever.
  if (!owes_outcome || std::exchange(has_put_off_cancel_, true)) return;
  self.put_off_teardown();
}

std::exception_ptr cleanup::take_error() noexcept {
  return std::exchange(runner_.failure, nullptr);
}

bool cleanup::holds_up_an_ending(const fibre& subject) noexcept {
  if (!subject.is_extended() || subject.is_cancelled()) return false;
  const auto* found = dynamic_cast<const runner*>(&static_cast<const extended_fibre&>(subject));
  return found != nullptr && found->owner_is_dying.load(std::memory_order_relaxed);
}

}  // namespace ramie::detail
