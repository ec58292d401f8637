// A lock that costs no atomic read-modify-write while one worker of a pool keeps taking it.
//
// THE BIAS. tests/model/bias.pml checks it; change the two together.
//
// It starts as a spin lock. A thread with a badge that takes it many times in a row gets the bias,
// and from then on leaves the spin lock alone. Any other takes the spin lock and revokes:
//
//   the favoured thread                     another, holding the spin lock
//     names the lock in its badge             clears the bias
//     (no fence)                              has the favoured thread make a fence
//     goes in if the bias is still its own    waits until the badge does not name the lock
//
// That fence falls before the first thread names the lock, and it sees that the bias has gone, or
// after, and the second sees the name. It is the answer to a ring of the badge, or the stepping
// away of an idle thread, or, for one that is computing, a remote_fence().
#pragma once

#include <ramie/rtl/badge.h>
#include <ramie/rtl/spin_lock.h>

#include <atomic>
#include <cassert>
#include <cstdint>

namespace ramie::detail {

// In uses of a lock. Tests lower it, to have biases come and go all the time.
inline constinit std::atomic<unsigned> bias_price_per_worker{2048};

class biased_lock {
 public:
  // It fails if the spin lock is held, but waits for a thread that holds it by bias.
  [[nodiscard]] RAMIE_INLINE bool try_lock() noexcept {
    badge& own = *this_badge;
    assert(own.named() != this);
    if (enter_by_bias(own)) return true;
    if (!spin_.try_lock()) return false;
    count_use(own);
    return true;
  }

  RAMIE_INLINE void lock() noexcept {
    if (!try_lock()) seldom<&biased_lock::contend>(this);
  }

  RAMIE_INLINE void unlock() noexcept {
    badge& own = *this_badge;
    if (own.named() == this) [[likely]]
      return own.name(nullptr);
    spin_.unlock();
  }

  [[nodiscard]] bool is_biased() const noexcept { return (user() & bias_bit) != 0; }

 private:
  static constexpr std::uint8_t bias_bit = 1;

  [[nodiscard]] std::uint8_t user() const noexcept { return user_.load(std::memory_order_relaxed); }

  // A badge names one lock, so a second inside the first is taken by its spin lock.
  RAMIE_INLINE bool enter_by_bias(badge& own) noexcept {
    const std::uint32_t favoured = own.shown() + bias_bit;
    if (user() != favoured || own.named() != nullptr) [[unlikely]]
      return false;
    own.name(this);
    std::atomic_signal_fence(std::memory_order_seq_cst);  // pairs with the fence in revoke()
    if (user() == favoured) [[likely]]
      return true;
    own.name(nullptr);
    return false;
  }

  void contend() noexcept;

  // These are called with the spin lock held, which guards `run_left_` and stores to `user_`.
  RAMIE_INLINE void count_use(const badge& own) noexcept {
    if (user() != own.shown() || --run_left_ == 0) seldom<&biased_lock::review_bias>(this);
  }
  void review_bias() noexcept;
  void revoke() noexcept;

  std::atomic<std::uint8_t> user_{0};  // the mark of its latest user, and `bias_bit`
  std::uint8_t run_left_ = 0;
  spin_lock spin_;
};

}  // namespace ramie::detail
