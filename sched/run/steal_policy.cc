#include <ramie/sched/run/steal_policy.h>

#include <utility>

namespace ramie::detail {
namespace {

// These are in units of one steal. A fibre that has moved misses the cache on itself, its frame and
// its channels, which comes to about two steals; moving pays if it runs for twice that.
constexpr int paying_run = 4;
// Short runs that keep a worker busy for this long are work that does not depend on other workers,
// unless they keep meeting those at channels, or the whole of the work has merely changed workers.
constexpr int independent_work = 256;

}  // namespace

// The estimate falls quickly and rises slowly, since an interrupt can make any one steal very long.
void steal_policy::note_steal(time_point start, time_point end, progress so_far,
                              const steal_policy& victim) noexcept {
  const duration took = std::clamp(end - start, duration(16), 2 * cost_);
  cost_ += (took - cost_) / (took < cost_ ? 4 : 16);
  stole_at_ = end;
  at_steal_ = so_far;
  victim_ = &victim;
}

duration steal_policy::idleness(time_point start, time_point now) const noexcept {
  const time_point from = idle_since_.load(std::memory_order_relaxed);
  const time_point to = busy_since_.load(std::memory_order_relaxed);
  return (to >= from ? to : now) - std::max(from, start);
}

void steal_policy::note_idle(time_point now, progress so_far) noexcept {
  idle_since_.store(now, std::memory_order_relaxed);
  if (!stole_at_) return;
  const duration busy = now - *std::exchange(stole_at_, std::nullopt);
  const auto runs = static_cast<duration::rep>(so_far.switches - at_steal_.switches);
  const auto meetings = static_cast<duration::rep>(so_far.meetings - at_steal_.meetings);
  if (busy >= std::max(runs, meetings) * paying_run * cost_) {
    delay_ = duration::zero();
  } else if (busy >= std::max<duration::rep>(independent_work, meetings * paying_run) * cost_ &&
             victim_->idleness(now - busy, now) < busy / 2) {
    delay_ /= 2;
  } else {
    back_off();
  }
}

}  // namespace ramie::detail
