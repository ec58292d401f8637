// The waiters of a wait that has arms (see wait/wait.h), and how they are claimed.
#pragma once

#include <ramie/rtl/fibre/fibre.h>

#include <atomic>
#include <cstdint>

namespace ramie::detail {

// What the waiters of one wait share.
class arm_set {
 protected:
  friend class arm_waiter;

  fibre* owner_ = nullptr;
  std::atomic<std::uint32_t> live_{0};  // the waiters that can still happen
};

// A waiter that lives in an arm. Its `outcome` is set if it wins.
class arm_waiter : public waiter {
 public:
  arm_waiter() = default;
  arm_waiter(arm_waiter&& /*unprepared*/) noexcept {}

  void prepare(arm_set& parent, std::uint8_t how, void* where = nullptr) noexcept {
    parent.live_.store(parent.live_.load(std::memory_order_relaxed) + 1, std::memory_order_relaxed);
    parent_ = &parent;
    mode = how | wait_mode::arm;
    value = where;
  }
  void unprepare() noexcept { parent_ = nullptr; }
  [[nodiscard]] bool is_prepared() const noexcept { return parent_ != nullptr; }

  [[nodiscard]] fibre& owner() const noexcept { return *parent_->owner_; }
  [[nodiscard]] bool has_won() const noexcept { return outcome != wait_result::none; }

  // It can never happen. Gives true if it was the last of its wait that could.
  [[nodiscard]] bool drop_out() noexcept {
    return parent_->live_.fetch_sub(1, std::memory_order_relaxed) == 1;
  }

  // The flag changes under the queue's lock, and lets withdraw() skip that lock. The release in
  // mark_dequeued() pairs with the acquire in is_queued(), after which the arm may be destroyed.
  void mark_queued() noexcept { queued_.store(true, std::memory_order_relaxed); }
  void mark_dequeued() noexcept { queued_.store(false, std::memory_order_release); }
  [[nodiscard]] bool is_queued() const noexcept { return queued_.load(std::memory_order_acquire); }

  // The caller holds `queue` for the rest.
  RAMIE_INLINE void join(wait_queue& queue) noexcept {
    queue.push(*this, mode | wait_mode::arm);
    mark_queued();
  }
  RAMIE_INLINE void leave(wait_queue& queue) noexcept {
    if (!is_queued()) return;
    queue.remove(*this);
    mark_dequeued();
  }

 private:
  std::atomic<bool> queued_{false};
  arm_set* parent_ = nullptr;
};

[[nodiscard]] inline fibre& fibre_of(waiter& member) noexcept {
  return (member.mode & wait_mode::arm) != 0 ? static_cast<arm_waiter&>(member).owner()
                                             : static_cast<fibre&>(member);
}

// Claims the fibre of an arm that has just left its queue, and marks the arm as the winner.
template <threading Mode = threading::many>
[[nodiscard]] RAMIE_INLINE inline bool claim_arm(arm_waiter& arm) noexcept {
  const bool won = arm.owner().claim<Mode>(Mode == threading::one);
  if (won) arm.outcome = wait_result::matched;
  arm.mark_dequeued();  // the last touch, unless it has won: its fibre may go on and destroy it
  return won;
}

// For the claimant of a waiter whose wait has not happened after all. Gives its fibre, which will
// make its request afresh once it is woken.
[[nodiscard]] inline fibre& must_retry(waiter& member) noexcept {
  fibre& claimed = fibre_of(member);
  member.outcome = wait_result::none;
  claimed.outcome = wait_result::again;
  return claimed;
}

template <threading Mode>
RAMIE_INLINE inline waiter* wait_queue::claim(std::uint8_t side, bool succeeds) noexcept {
  while (waiter* const candidate = take_oldest(side)) {
    if ((candidate->mode & wait_mode::arm) != 0) {
      if (claim_arm<Mode>(static_cast<arm_waiter&>(*candidate))) return candidate;
    } else {
      const bool is_outside =
          Mode == threading::many && (candidate->mode & wait_mode::outside) != 0;
      if (static_cast<fibre*>(candidate)->claim<Mode>(succeeds && !is_outside)) return candidate;
    }
  }
  return nullptr;
}

}  // namespace ramie::detail
