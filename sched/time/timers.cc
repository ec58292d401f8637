#include <ramie/sched/executor/basic_executor.h>
#include <ramie/sched/timers.h>

namespace ramie {

time_point now() noexcept {
  const detail::basic_executor* current = detail::basic_executor::current();
  return current != nullptr ? current->now() : detail::now_real();
}

void ticker::begin() {
  if (period_ <= duration::zero()) detail::misuse("a ticker's period must be positive");
  if (detail::this_worker != nullptr) due_ = detail::later(now(), period_);
}

namespace detail {

attempt_result timer_arm::attempt(worker& self, wait& parent) {
  if (deadline_ != never) {
    basic_executor& home = basic_executor::of(self);
    const time_point present = home.now();
    if (std::exchange(is_relative_, false)) {
      deadline_ = later(present, deadline_.time_since_epoch());
    }
    if (deadline_ <= present) return attempt_result::won;
    queue_ = &home.timers;
  }
  timer_.prepare(parent, wait_mode::reads);
  return attempt_result::passed;
}

void timer_arm::describe(std::vector<wait_note>& notes) const {
  notes.push_back({.kind = wait_kind::deadline, .name = deadline_ == never ? "never" : ""});
}

attempt_result tick_arm::attempt(worker& self, wait& parent) {
  if (!source_->due_) source_->begin();
  deadline_ = source_->due_.value_or(never);
  return timer_arm::attempt(self, parent);
}

time_point tick_arm::result() noexcept {
  const duration period = source_->period_;
  const time_point latest_passed = deadline_ + (now() - deadline_) / period * period;
  source_->due_ = later(latest_passed, period);
  return deadline_;
}

}  // namespace detail
}  // namespace ramie
