#pragma once

#include <ramie/rtl/wait.h>
#include <ramie/sched/clock.h>

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace ramie::detail {

// An arm's waiter in a timer_queue.
class timer : public arm_waiter {
  friend class timer_queue;
  std::size_t position_ = 0;
};

// An executor's pending deadlines. Equal ones expire in the order in which they were added.
//
// It is a four-way heap whose keys are in the array, so that comparing touches no frame. A timer
// knows its position, so a cancelled one is removed at once and leaves nothing behind.
class timer_queue {
 public:
  explicit timer_queue(bool shared) noexcept : shared_(shared) {}

  // The earliest deadline, or `never`. On a pool it may be stale unless every worker is asleep.
  [[nodiscard]] time_point next() const noexcept { return next_.load(std::memory_order_relaxed); }

  void add(timer& waiter, time_point deadline);

  // Harmless if the timer has expired.
  void remove(timer& waiter) noexcept;

  // Removes the timers due by `now`, and adds the fibres that they claim to `claimed`.
  void expire(time_point now, ready_list& claimed) noexcept;

 private:
  struct entry {
    time_point deadline;
    std::uint64_t arrival;
    timer* waiter;

    [[nodiscard]] bool is_before(const entry& other) const noexcept {
      return deadline != other.deadline ? deadline < other.deadline : arrival < other.arrival;
    }
  };

  void erase(std::size_t position) noexcept;
  void settle(std::size_t hole, entry loose) noexcept;
  void place(std::size_t position, const entry& placed) noexcept;

  std::vector<entry> heap_;
  std::uint64_t arrivals_ = 0;
  std::atomic<time_point> next_{never};
  spin_lock lock_;
  bool shared_;
};

}  // namespace ramie::detail
