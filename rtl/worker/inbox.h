#pragma once

#include <ramie/rtl/worker/poller.h>
#include <ramie/rtl/worker/ready_list.h>

#include <atomic>
#include <condition_variable>
#include <memory>
#include <mutex>

namespace ramie::detail {

// Where other threads leave an executor's ready fibres, and where one of its workers sleeps until
// they do. Mail is set and the sleeper woken under one hold of the mutex, and the sleeper looks
// for mail under the hold with which it goes to sleep, so none is slept through.
class inbox {
 public:
  using lock_type = std::unique_lock<std::mutex>;

  [[nodiscard]] lock_type lock() { return lock_type(mutex_); }

  void post(fibre& ready) noexcept;

  // Mail with no fibre in it: has a worker look around.
  void alert() noexcept;

  // Exact under the lock; otherwise a hint, which collect() follows up under the lock.
  [[nodiscard]] bool has_mail() const noexcept { return has_mail_.load(std::memory_order_relaxed); }

  void collect(ready_list& arrivals) noexcept;

  // Spins until mail or `deadline`, for a worker that has been idle since `start`. Gives false, at
  // once, if another thread has had the processor.
  bool spin_until(time_point deadline, time_point start) const noexcept;

  // Sleeps until mail, wake_sleeper(), an event of the poller's or `deadline`. It may return early.
  // One worker at a time calls it.
  void sleep(lock_type& held, time_point deadline) noexcept;

  // Ends a sleep(), if there is one. The caller holds the lock.
  void wake_sleeper() noexcept;

  // While no worker runs, a host (see host.h) waits for the poller, and counts as the sleeper.
  void begin_host_sleep(bool has_work) noexcept;
  void end_host_sleep() noexcept;

  // Lets the poller wake what it can without waiting, unless another worker is at it.
  void poll() noexcept;

  // Acquire pairs with the release in ensure_poller().
  [[nodiscard]] poller* find_poller() const noexcept {
    return poller_.load(std::memory_order_acquire);
  }
  poller& ensure_poller(std::unique_ptr<poller> (*make)());

 private:
  enum class sleeper : std::uint8_t { none, on_bell, in_poller };

  void poll_unlocked(lock_type& held, time_point deadline) noexcept;

  // Idle workers spin on this, so it keeps a cache line apart from the mutex.
  alignas(64) std::atomic<bool> has_mail_{false};
  std::atomic<poller*> poller_{nullptr};

  alignas(64) std::mutex mutex_;
  ready_list mail_;
  std::condition_variable bell_;
  sleeper sleeper_ = sleeper::none;
  bool polling_ = false;
  std::unique_ptr<poller> owned_poller_;
};

}  // namespace ramie::detail
