// Sleeping, deadlines and tickers. Each can be awaited, or be an arm of select.
#pragma once

#include <ramie/rtl/executor/timer.h>
#include <ramie/rtl/wait/wait.h>
#include <ramie/sched/clock.h>

#include <chrono>
#include <memory>
#include <utility>
#include <vector>

namespace ramie {
namespace detail {

// The arm that happens at a time, or a span after it is first attempted.
class timer_arm {
 public:
  using result_type = void;

  explicit timer_arm(time_point deadline) noexcept : deadline_(deadline) {}
  explicit timer_arm(duration span) noexcept : deadline_(span), is_relative_(true) {}

  attempt_result attempt(worker& self, wait& parent);

  bool enlist(worker& self);
  void withdraw() noexcept;

  [[nodiscard]] bool has_won() const noexcept { return timer_.has_won(); }
  void result() const noexcept {}
  void describe(std::vector<wait_note>& notes) const;

 protected:
  // The rest of an attempt that has passed.
  attempt_result prepare(worker& self, wait& parent) noexcept;

  time_point deadline_;

 private:
  bool is_relative_ = false;
  timer_queue* queue_ = nullptr;
  timer timer_;
};

class RAMIE_AWAITABLE sleep_arm : public timer_arm, public awaitable_arm<sleep_arm> {
 public:
  explicit sleep_arm(time_point deadline) noexcept : timer_arm(deadline) {}
  explicit sleep_arm(duration span) noexcept : timer_arm(span) {}
};

class tick_schedule;

// It books a tick while it is enlisted, and gives that back if it does not win.
class RAMIE_AWAITABLE tick_arm : public timer_arm, public awaitable_arm<tick_arm> {
 public:
  using result_type = time_point;

  explicit tick_arm(std::shared_ptr<tick_schedule> ticks) noexcept
      : timer_arm(never), ticks_(std::move(ticks)) {}

  attempt_result attempt(worker& self, wait& parent);
  bool enlist(worker& self);
  void withdraw() noexcept;
  [[nodiscard]] time_point result() const noexcept { return deadline_; }

 private:
  std::shared_ptr<tick_schedule> ticks_;
  bool has_booked_ = false;
};

}  // namespace detail

// Happens once `span` has passed: at once if it is not positive, and never if it is the largest of
// its type or beyond the clock's 292 years.
template <class Rep, class Period>
detail::sleep_arm after(std::chrono::duration<Rep, Period> span) {
  return detail::sleep_arm(detail::saturate(span));
}

// after(), by the name that reads well after co_await.
template <class Rep, class Period>
detail::sleep_arm sleep_for(std::chrono::duration<Rep, Period> span) {
  return after(span);
}

// Happens once now() has reached `deadline`.
template <class Duration>
detail::sleep_arm sleep_until(std::chrono::time_point<time_point::clock, Duration> deadline) {
  return detail::sleep_arm(time_point(detail::saturate(deadline.time_since_epoch())));
}

// Ticks at whole multiples of a period from when it was made, so lateness never adds up. One that
// is made outside a fibre counts from its first wait. Fibres on any threads may share it, and each
// tick goes to one of them. A copy has ticks of its own.
class ticker {
 public:
  template <class Rep, class Period>
  explicit ticker(std::chrono::duration<Rep, Period> period)
      : ticks_(make(detail::saturate(period))) {}
  ticker(const ticker& other);
  ticker& operator=(const ticker& other);
  ~ticker() = default;

  // Happens at the next tick that no other fibre waits for, and gives the time at which that was
  // due. Further ticks that have gone by unawaited are skipped. In a select that another arm wins,
  // the tick is not used up.
  detail::tick_arm tick() noexcept { return detail::tick_arm(ticks_); }

 private:
  static std::shared_ptr<detail::tick_schedule> make(duration period);

  std::shared_ptr<detail::tick_schedule> ticks_;
};

}  // namespace ramie
