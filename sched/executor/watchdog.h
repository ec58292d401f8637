#pragma once

#include <pthread.h>
#include <ramie/rtl/sync/spin_lock.h>
#include <ramie/sched/clock.h>
#include <semaphore.h>
#include <sys/types.h>

#include <atomic>
#include <functional>

namespace ramie::detail {

// A thread that calls a function every millisecond for a fifth of a second, and then ends. An
// executor uses it to end its workers' turns, so that they need not watch the clock themselves.
class watchdog {
 public:
  explicit watchdog(std::function<void()> tick) noexcept;
  watchdog(const watchdog&) = delete;
  watchdog& operator=(const watchdog&) = delete;
  ~watchdog();

  // From any thread. It does nothing if the thread is running, or if the system refuses one.
  void start() noexcept;

  // Whether a tick is coming. This turns false within two milliseconds if the thread is held up, or
  // was left behind by fork().
  [[nodiscard]] bool is_ticking(time_point present) const noexcept {
    return present < overdue_at_.load(std::memory_order_relaxed);
  }

 private:
  void run() noexcept;

  std::function<void()> tick_;
  std::atomic<time_point> overdue_at_{};
  sem_t stop_{};

  spin_lock lock_;  // guards the rest
  pthread_t thread_{};
  pid_t process_ = 0;  // the one that has a thread to join
};

}  // namespace ramie::detail
