#pragma once

#include <ramie/rtl/executor/timer.h>
#include <ramie/rtl/fibre/fibre_queue.h>
#include <ramie/rtl/sync/deadline.h>

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace ramie::detail {

// A worker's pending deadlines. Equal ones expire in the order in which they were added.
//
// It is a four-way heap whose keys are in the array, so that comparing touches no frame. A timer
// knows its position, so a cancelled one is removed at once and leaves nothing behind.
class alignas(64) timer_queue {
 public:
  explicit timer_queue(bool shared) noexcept : shared_(shared) {}
  timer_queue(const timer_queue&) = delete;
  timer_queue& operator=(const timer_queue&) = delete;
  ~timer_queue();

  // The earliest deadline, or `never`. On a pool it may be stale unless every worker is asleep.
  [[nodiscard]] time_point next() const noexcept { return next_.load(std::memory_order_relaxed); }

  void add(timer& waiter, time_point deadline);

  // Harmless if the timer has expired.
  void remove(timer& waiter) noexcept;

  // Removes the timers due by `now`, and adds the fibres that they claim to `claimed`.
  void expire(worker& self, time_point now, fibre_queue& claimed) noexcept;

  // ---- For alarms, and so without the lock.

  // With `prior`, it goes ahead of the timers with the same deadline.
  void add_alarm(alarm& newcomer, time_point deadline, bool prior) {
    insert(newcomer, deadline, prior);
  }
  void remove_alarm(alarm& queued) noexcept {
    erase(queued);
    queued.mark_dequeued();
  }
  // Puts `newcomer` in the very place of `queued`, which leaves.
  void replace(alarm& queued, alarm& newcomer) noexcept;

  // The first timer, if it is an alarm.
  [[nodiscard]] alarm* first_alarm() const noexcept {
    return heap_.empty() ? nullptr : as_alarm(*heap_.front().waiter);
  }
  // The alarm that follows `queued`, or the first of all for null. It looks at every timer.
  [[nodiscard]] alarm* alarm_after(const alarm* queued) noexcept;

 private:
  struct entry {
    time_point deadline;
    std::int64_t arrival;  // negated for a prior alarm
    timer* waiter;

    [[nodiscard]] bool is_before(const entry& other) const noexcept {
      if (deadline == other.deadline) [[unlikely]]
        return arrival < other.arrival;
      return deadline < other.deadline;
    }
  };

  [[nodiscard]] static alarm* as_alarm(timer& waiter) noexcept {
    return (waiter.mode & wait_mode::arm) == 0 ? static_cast<alarm*>(&waiter) : nullptr;
  }

  void insert(timer& waiter, time_point deadline, bool prior);
  void erase(const timer& queued) noexcept;
  std::size_t rise(std::size_t hole, entry loose) noexcept;
  std::size_t sink(std::size_t hole, entry loose) noexcept;
  void place(std::size_t position, const entry& placed) noexcept;

  std::vector<entry> heap_;
  std::int64_t arrivals_ = 0;
  std::atomic<time_point> next_{never};
  spin_lock lock_;
  bool shared_;
};

}  // namespace ramie::detail
