#pragma once

#include <ramie/rtl/errors.h>
#include <ramie/rtl/fibre/arm_waiter.h>
#include <ramie/rtl/fibre/blocker.h>
#include <ramie/rtl/worker/worker.h>

#include <atomic>
#include <cstdint>

namespace ramie::detail {

// A wait that has arms (see wait.h), apart from their types.
class wait : public blocker, public arm_set {
 public:
  // Something beyond the executor can end this wait, so run() must not give up on it.
  void mark_outside() noexcept { mode_ |= wait_mode::outside; }
  // The same, for a thread or a poller that would stay with the parent at a fork. The arm has to
  // find that out when it is attempted again.
  void mark_outside_until_fork() noexcept { mode_ |= wait_mode::outside | wait_mode::renewed; }

  // If no arm can ever happen, the wait throws `starved` in place of having its fibre reaped.
  void mark_starving() noexcept { mode_ |= wait_mode::sees_end; }
  // The waiter that was prepared last may win, but is no reason by itself to go on waiting.
  void discount_waiter() noexcept { live_.fetch_sub(1, std::memory_order_relaxed); }

 protected:
  wait() = default;
  wait(wait&& /*unstarted*/) noexcept : arm_set() {}
  ~wait() = default;

  // With a `side`, a fibre that is reaped here counts as reaped on that side of a channel.
  void begin_attempts(fibre& owner, std::uint8_t side) noexcept {
    owner_ = &owner;
    mode_ = wait_mode::has_arms | side;
    live_.store(0, std::memory_order_relaxed);
  }

  // Whether another thread may have made one arm ready while a second was being attempted.
  [[nodiscard]] bool may_have_changed(const worker& self) const noexcept {
    const bool is_shared = self.is_pooled() || (mode_ & wait_mode::outside) != 0;
    return is_shared && live_.load(std::memory_order_relaxed) > 1;
  }
  // There is an arm with no waiter that can always happen, so the fibre must not be reaped.
  void add_fallback() noexcept { live_.fetch_add(1, std::memory_order_relaxed); }

  // Gives false if no arm can ever happen.
  [[nodiscard]] bool begin_enlisting(worker& self) noexcept {
    if (live_.load(std::memory_order_relaxed) == 0) return false;
    owner_->mode = mode_;
    owner_->blocked_on = this;
    clear_stale(owner_->value);
    if ((mode_ & wait_mode::outside) != 0) self.expose();
    return true;
  }

  // For a wait in which no arm can ever happen.
  void give_up(worker& self) const {
    if ((mode_ & wait_mode::sees_end) != 0)
      throw starved("ramie: nothing that timeout() or race() waits for can ever happen");
    self.reap(wait_mode::side(mode_));
  }

  // Takes back a wait that is partly enlisted. Gives false if an arm has been chosen first.
  [[nodiscard]] bool retract() noexcept {
    if (!owner_->claim()) return false;
    withdraw(*owner_);
    owner_->mode = 0;
    owner_->clear_wait_state();
    return true;
  }

 private:
  std::uint8_t mode_ = 0;
};

}  // namespace ramie::detail
