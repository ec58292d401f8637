#pragma once

#include <ramie/rtl/sync/deadline.h>
#include <ramie/rtl/wait/wait.h>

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

// A timer that belongs to no arm, for a simulation's event list. Only a scheduler has them. An
// event waits until no fibre is ready, and the timers behind it wait too, so events happen one at a
// time.
class event : public timer {
 public:
  // It is first and due, and has to take itself out.
  virtual void happen(worker& self) noexcept = 0;

 protected:
  event() = default;
  ~event() = default;
};

// An executor's pending deadlines. Equal ones expire in the order in which they were added.
//
// It is a four-way heap whose keys are in the array, so that comparing touches no frame. A timer
// knows its position, so a cancelled one is removed at once and leaves nothing behind.
class timer_queue {
 public:
  timer_queue(bool shared, bool is_real) noexcept : shared_(shared), is_real_(is_real) {}
  timer_queue(const timer_queue&) = delete;
  timer_queue& operator=(const timer_queue&) = delete;
  ~timer_queue();

  // The earliest deadline, or `never`. On a pool it may be stale unless every worker is asleep.
  [[nodiscard]] time_point next() const noexcept { return next_.load(std::memory_order_relaxed); }

  void add(timer& waiter, time_point deadline);

  // Harmless if the timer has expired.
  void remove(timer& waiter) noexcept;

  // Removes the timers due by `now`, and adds the fibres that they claim to `claimed`.
  void expire(time_point now, ready_list& claimed) noexcept;

  // ---- For simulations, and so for a scheduler only.

  // With `prior`, it goes ahead of the timers with the same deadline.
  void add_event(event& newcomer, time_point deadline, bool prior) {
    insert(newcomer, deadline, prior);
  }
  void remove_event(event& queued) noexcept {
    erase(queued);
    queued.mark_dequeued();
  }

  // Puts `newcomer` in the very place of `queued`, which leaves.
  void replace(event& queued, event& newcomer) noexcept;

  // The first timer, if it is an event.
  [[nodiscard]] event* first_event() const noexcept {
    return heap_.empty() ? nullptr : as_event(*heap_.front().waiter);
  }

  // The event that follows `queued`, or the first of all for null. It looks at every timer.
  [[nodiscard]] event* event_after(const event* queued) noexcept;

  // Arms that happen, ahead of any timer, when one is due later than the time_point in their
  // `value`.
  wait_queue clock_watchers;

 private:
  struct entry {
    time_point deadline;
    std::int64_t arrival;  // negated for a prior event
    timer* waiter;

    [[nodiscard]] bool is_before(const entry& other) const noexcept {
      if (deadline == other.deadline) [[unlikely]]
        return arrival < other.arrival;
      return deadline < other.deadline;
    }
  };

  [[nodiscard]] static event* as_event(timer& waiter) noexcept {
    return (waiter.mode & wait_mode::arm) == 0 ? static_cast<event*>(&waiter) : nullptr;
  }

  void insert(timer& waiter, time_point deadline, bool prior);
  void erase(const timer& queued) noexcept;
  bool claim_watchers(time_point now, ready_list& claimed) noexcept;
  std::size_t rise(std::size_t hole, entry loose) noexcept;
  std::size_t sink(std::size_t hole, entry loose) noexcept;
  void place(std::size_t position, const entry& placed) noexcept;

  std::vector<entry> heap_;
  std::int64_t arrivals_ = 0;
  std::atomic<time_point> next_{never};
  spin_lock lock_;
  bool shared_;
  bool is_real_;
};

}  // namespace ramie::detail
