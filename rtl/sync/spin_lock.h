#pragma once

#include <ramie/rtl/config.h>

#include <atomic>

namespace ramie::detail {

// Tells the processor that this thread is in a waiting loop.
inline void relax() noexcept {
#if defined(__x86_64__) || defined(__i386__)
  __builtin_ia32_pause();
#elif defined(__aarch64__)
  asm volatile("yield");
#endif
}

// Waits a little longer on each call: it spins for some microseconds, then yields, then sleeps, so
// that a thread which was pre-empted in its critical section gets the processor back.
class backoff {
 public:
  void pause() noexcept;

 private:
  unsigned round_ = 0;
};

// A one-byte lock for sections of a few instructions.
class spin_lock {
 public:
  // Acquire pairs with the release in unlock().
  [[nodiscard]] bool try_lock() noexcept {
    return !held_.exchange(true, std::memory_order_acquire);
  }
  void lock() noexcept {
    if (!try_lock()) [[unlikely]]
      contend();
  }
  void unlock() noexcept { held_.store(false, std::memory_order_release); }

 private:
  void contend() noexcept;

  std::atomic<bool> held_{false};
};

// Holds a lock only if other threads can reach what it guards.
template <class Lock>
class lock_if {
 public:
  lock_if(bool shared, Lock& lock) noexcept : lock_(shared ? &lock : nullptr) {
    if (lock_ != nullptr) lock_->lock();
  }
  lock_if(const lock_if&) = delete;
  lock_if& operator=(const lock_if&) = delete;
  ~lock_if() {
    if (lock_ != nullptr) lock_->unlock();
  }

 private:
  Lock* lock_;
};

}  // namespace ramie::detail
