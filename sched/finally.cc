#include <ramie/rtl/executor/executor.h>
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
  fibre_exit on_end(fibre_exit how, std::exception_ptr& thrown) noexcept override {
    const occasion known = std::exchange(cause, {});
    if (how != fibre_exit::failed) return how;
    failure = std::exchange(thrown, nullptr);
    if (failure == known.error) failure = nullptr;  // it has met the job's own, in a channel
    return fibre_exit::finished;
  }

  const occasion* runs_because_of() const noexcept override {
    return cause.error ? &cause : nullptr;
  }

  occasion cause;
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

bool cleanup::run(worker& self, const std::exception_ptr& cause) noexcept {
  if (!started_) {
    fibre& owner = *self.running();  // an inline child's siblings are then behind the clean-up
    const occasion* const outer = running_occasion();
    if (cause) {
      runner_.cause = {cause, fibre_ref(owner.root()), outer != nullptr ? outer->depth + 1 : 1};
    } else if (outer != nullptr) {
      runner_.cause = {outer->error, fibre_ref(*outer->root), outer->depth};
    }
    started_ = fibre_ref(fresh_.take());
    self.start(runner_, launch::next);
  }
  const wait_note note{.name = "see its clean-up end"};
  return wait_.emplace(end_arm(runner_.joiners_lock, runner_.joiners, note)).start(self);
}

void cleanup::run_while_dying(worker& self, bool owes_outcome) noexcept {
  static_cast<void>(run(self, self.loose().cause()));
  runner_.owner_is_dying.store(true, std::memory_order_relaxed);
  // Only once, for a scheduler that is being destroyed resumes nothing, and would ask for ever.
  if (!owes_outcome || std::exchange(has_put_off_cancel_, true)) return;
  self.put_off_teardown();
}

std::exception_ptr cleanup::take_error() noexcept {
  return std::exchange(runner_.failure, nullptr);
}

void cleanup::cancel_one_that_is_stuck(executor& home) noexcept {
  fibre_ref stuck;
  const auto look_at = [&](fibre& each) {
    if (stuck || !each.is_waiting() || !each.is_extended()) return;
    const auto* found = dynamic_cast<const runner*>(&static_cast<const extended_fibre&>(each));
    if (found != nullptr && found->owner_is_dying.load(std::memory_order_relaxed))
      stuck = fibre_ref(each);
  };
  home.for_each_registry([&](registry& fibres) { fibres.for_each(look_at); });
  if (stuck) cancel(*stuck);
}

}  // namespace ramie::detail
