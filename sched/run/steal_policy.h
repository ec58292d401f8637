// When an idle worker of a pool takes fibres from a busy one.
//
// A fibre that is woken or spawned joins the ready list of the worker that did it, and only a steal
// moves it. Whether that pays depends on the program and on the processor. Moving a fibre costs
// several cache misses: far more than an empty hand-off, and far less than a stage that computes.
//
// So each worker learns from its own steals. It times them, which tells it what cache misses cost
// here. When it next runs out of fibres, it compares that with how long they ran between switches.
// If they ran for long, it steals again at once. If not, it waits twice as long as last time, and
// so fibres that only pass values on end up together on one worker. It never stops trying, which is
// how it notices that they have begun to compute.
#pragma once

#include <ramie/sched/clock.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdint>
#include <optional>

namespace ramie::detail {

// Each worker has its own.
class alignas(64) steal_policy {
 public:
  static constexpr duration longest_delay = std::chrono::milliseconds(1);

  // The worker's counts.
  struct progress {
    std::uint64_t switches = 0;
    std::uint64_t meetings = 0;  // with other workers, at channels
  };

  // About how long a steal takes.
  [[nodiscard]] duration cost() const noexcept { return cost_; }
  // How long to leave the other workers alone, once this one has run out of fibres.
  [[nodiscard]] duration delay() const noexcept { return delay_; }

  void note_steal(time_point start, time_point end, progress so_far,
                  const steal_policy& victim) noexcept;
  // The worker has run out of fibres.
  void note_idle(time_point now, progress so_far) noexcept;
  // It has fibres again.
  void note_work(time_point now) noexcept {
    was_idle_for_ = now - idle_since_.load(std::memory_order_relaxed);
    busy_since_.store(now, std::memory_order_relaxed);
  }
  // Whether searching is likely to pay. Work that comes seldom would make that a waste of the CPU.
  [[nodiscard]] bool expects_work_soon() const noexcept {
    return was_idle_for_ < longest_delay / 4;
  }
  // An attempt has not paid, as when the worker is woken for work and finds none.
  void back_off() noexcept { delay_ = std::min((2 * delay_) + cost_, longest_delay); }

 private:
  // For a thief: how much of the span from `start` to `now` its latest idleness has taken.
  [[nodiscard]] duration idleness(time_point start, time_point now) const noexcept;

  duration cost_ = std::chrono::nanoseconds(200);  // a guess, which the first few steals replace
  duration delay_{};
  std::atomic<time_point> idle_since_{};
  std::atomic<time_point> busy_since_{};
  const steal_policy* victim_ = nullptr;
  duration was_idle_for_{};
  std::optional<time_point> stole_at_;  // until that steal has been judged
  progress at_steal_;
};

}  // namespace ramie::detail
