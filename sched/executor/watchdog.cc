#include <ramie/rtl/sync/signals_blocked.h>
#include <ramie/sched/executor/watchdog.h>
#include <sched.h>
#include <unistd.h>

#include <chrono>
#include <ctime>
#include <mutex>
#include <utility>

namespace ramie::detail {

watchdog::watchdog(std::function<void()> tick) noexcept : tick_(std::move(tick)) {
  ::sem_init(&stop_, 0, 0);
}

watchdog::~watchdog() {
  if (process_ != 0 && process_ == ::getpid()) {
    ::sem_post(&stop_);
    ::pthread_join(thread_, nullptr);
  }
  ::sem_destroy(&stop_);
}

void watchdog::start() noexcept {
  const std::unique_lock guard(lock_, std::try_to_lock);
  if (!guard || (process_ == ::getpid() && ::pthread_tryjoin_np(thread_, nullptr) != 0)) return;
  const signals_blocked undisturbed;
  const auto enter = [](void* self) -> void* {
    static_cast<watchdog*>(self)->run();
    return nullptr;
  };
  process_ = ::pthread_create(&thread_, nullptr, enter, this) == 0 ? ::getpid() : 0;
  ::sched_yield();  // on a processor that they share, it would otherwise wait for milliseconds
}

void watchdog::run() noexcept {
  constexpr auto period = std::chrono::milliseconds(1);
  constexpr int ticks = 200;
  for (int left = ticks; left > 0; --left) {
    const time_point next = now_real() + period;
    // The last tick is not promised. It ends a turn that was begun on the promise of the one
    // before.
    overdue_at_.store(left > 1 ? next + period : time_point(), std::memory_order_relaxed);
    const auto since_boot = std::chrono::nanoseconds(next.time_since_epoch()).count();
    const timespec until{since_boot / 1'000'000'000, since_boot % 1'000'000'000};
    if (::sem_clockwait(&stop_, CLOCK_MONOTONIC, &until) == 0) return;
    tick_();
  }
}

}  // namespace ramie::detail
