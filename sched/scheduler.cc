#include <ramie/rtl/sync/fork.h>
#include <ramie/sched/run/solo.h>
#include <ramie/sched/scheduler.h>

namespace ramie {

scheduler::scheduler(const options& chosen) : executor_api(chosen, std::nullopt) {}

report scheduler::run() { return run_and_report(); }

bool scheduler::run_ready() { return !detail::solo(usable()).run_until(detail::never, false); }

bool scheduler::run_until(time_point limit) {
  return !detail::solo(usable()).run_until(limit, true);
}

std::optional<time_point> scheduler::next_deadline() const noexcept {
  const time_point next = core().timers.next();
  return next == detail::never ? std::nullopt : std::optional(next);
}

detail::host& detail::host_of(scheduler& guest, std::unique_ptr<host> (*make)(executor&)) {
  executor& subject = guest.usable();
  const auto lock = lock_process();
  if (subject.host == nullptr) {
    subject.host = make(subject);
    solo::hand_to_host(subject);
  }
  return *subject.host;
}

}  // namespace ramie
