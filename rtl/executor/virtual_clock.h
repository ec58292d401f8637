#pragma once

#include <ramie/rtl/fibre/arm_waiter.h>
#include <ramie/rtl/fibre/fibre_queue.h>
#include <ramie/rtl/sync/deadline.h>

#include <algorithm>
#include <atomic>
#include <memory>

namespace ramie::detail {

// A clock that starts at zero, and moves only when it is told to.
class virtual_clock {
 public:
  using shared_time = std::shared_ptr<std::atomic<time_point>>;

  [[nodiscard]] time_point now() const noexcept { return now_->load(std::memory_order_relaxed); }
  void jump_to(time_point target) noexcept {
    now_->store(std::max(target, now()), std::memory_order_relaxed);
  }

  // The time, for those who may outlive the clock. It then stays where the clock stopped.
  [[nodiscard]] const shared_time& share() const noexcept { return now_; }

  // Claims the watchers that the clock has passed.
  void claim_watchers(fibre_queue& claimed) noexcept {
    while (auto* const watcher = static_cast<arm_waiter*>(watchers.oldest())) {
      if (*static_cast<const time_point*>(watcher->value) >= now()) break;
      watchers.remove(*watcher);
      if (claim_arm(*watcher)) claimed.push_last(watcher->owner());
    }
  }

  // These two are for a scheduler only. Arms that happen, ahead of any timer, when one is due later
  // than the time_point in their `value`.
  wait_queue watchers;
  // The run under way ends at this time.
  time_point horizon;

 private:
  const shared_time now_ = std::make_shared<std::atomic<time_point>>();
};

}  // namespace ramie::detail
