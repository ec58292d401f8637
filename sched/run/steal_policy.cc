#include <ramie/sched/run/steal_policy.h>

#include <utility>

namespace ramie::detail {
namespace {

// These are in units of one steal. A fibre that has moved misses the cache on itself, its frame and
// its channels, which comes to about two steals; moving pays if it runs for twice that.
constexpr int paying_run = 4;
// Short runs that keep a worker busy for this long are work that does not depend on other workers.
constexpr int independent_work = 256;

}  // namespace

// The estimate falls quickly and rises slowly, since an interrupt can make any one steal very long.
void steal_policy::note_steal(time_point start, time_point end, std::uint64_t switches) noexcept {
  const duration took = std::clamp(end - start, duration(16), 2 * cost_);
  cost_ += (took - cost_) / (took < cost_ ? 4 : 16);
  stole_at_ = end;
  switches_at_steal_ = switches;
}

void steal_policy::note_idle(time_point now, std::uint64_t switches) noexcept {
  idle_since_ = now;
  if (!stole_at_) return;
  const duration busy = now - *std::exchange(stole_at_, std::nullopt);
  const auto runs = static_cast<duration::rep>(switches - switches_at_steal_);
  if (busy >= runs * paying_run * cost_) {
    delay_ = duration::zero();
  } else if (busy >= independent_work * cost_) {
    delay_ /= 2;
  } else {
    back_off();
  }
}

}  // namespace ramie::detail
