#include <ramie/sim/event.h>
#include <ramie/sim/simulation.h>
#include <ramie/sim/timer.h>

namespace ramie {
namespace detail {

// `home` is valid only while it is queued.
class countdown final : public event, public condition {
 public:
  countdown() = default;
  ~countdown() { stop(); }

  [[nodiscard]] bool holds() const noexcept override { return !is_queued(); }

  void happen(worker& /*self*/) noexcept override {
    stop();
    alert();
  }

  void stop() noexcept {
    if (is_queued()) home->timers.remove_alarm(*this);
  }

  executor* home = nullptr;
  time_point deadline;
  bool cancelled = false;
};

}  // namespace detail

namespace sim {

std::shared_ptr<detail::countdown> timer::make() { return std::make_shared<detail::countdown>(); }

void timer::start(duration span) const {
  detail::executor& home = detail::require_simulation();
  if (running() && state_->home != &home) {
    detail::misuse("a running timer was reset from outside its own simulation");
  }
  state_->stop();
  state_->home = &home;
  state_->deadline = detail::later(home.now(), span);
  state_->cancelled = false;
  home.timers.add_alarm(*state_, state_->deadline, false);
}

void timer::cancel() const noexcept {
  if (!running()) return;
  state_->stop();
  state_->cancelled = true;
  state_->alert();
}

bool timer::running() const noexcept { return state_->is_queued(); }
bool timer::cancelled() const noexcept { return state_->cancelled; }

duration timer::time_left() const noexcept {
  if (!running()) return duration::zero();
  if (state_->deadline == detail::never) return duration::max();
  return state_->deadline - state_->home->now();
}

detail::any_state_arm timer::wait() const { return wait_any(*this); }

std::shared_ptr<detail::condition> timer::as_condition() const noexcept { return state_; }

}  // namespace sim
}  // namespace ramie
