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

// Awaited, or as an arm of `select`: happens once `span` has passed on the clock of `now()`,
// counted from the start of the wait. The span is any `std::chrono` duration, rounded up, and a
// timer never fires early. Beside busy fibres it can be late by about two milliseconds, or by two
// of their steps.
//
// A span of zero or less happens at once, without yielding. One that is the largest of its type,
// infinite or beyond the clock's 292 years never happens, so a fibre that waits only for it is
// stuck. Throws `usage_error` if the span is NaN.
//
// A timer that loses a select or is cancelled is removed at once.
template <class Rep, class Period>
detail::sleep_arm after(std::chrono::duration<Rep, Period> span) {
  return detail::sleep_arm(detail::saturate(span));
}

// Awaited: waits for `span`. This is `after()`, by the name that reads well after `co_await`.
template <class Rep, class Period>
detail::sleep_arm sleep_for(std::chrono::duration<Rep, Period> span) {
  return after(span);
}

// Awaited, or as an arm of `select`: happens once `now()` has reached `deadline`, which is at once
// if it has already. Otherwise it behaves as `after()` does.
template <class Duration>
detail::sleep_arm sleep_until(std::chrono::time_point<time_point::clock, Duration> deadline) {
  return detail::sleep_arm(time_point(detail::saturate(deadline.time_since_epoch())));
}

// Ticks at whole multiples of a period, so that lateness never adds up. After a long delay it gives
// one tick at once and skips the rest. Fibres on any threads may share one, and each tick goes to
// one of them.
class ticker {
 public:
  // Makes a ticker whose first tick is one `period` from now. If it is made outside a fibre, it
  // counts from its first wait. Throws `usage_error` if `period` is not positive.
  template <class Rep, class Period>
  explicit ticker(std::chrono::duration<Rep, Period> period)
      : ticks_(make(detail::saturate(period))) {}

  // A copy has ticks of its own, at the same times. To share ticks, share a reference.
  ticker(const ticker& other);
  ticker& operator=(const ticker& other);
  ~ticker() = default;

  // Awaited, or as an arm of `select`: happens at the next tick that no other fibre waits for, and
  // gives the `time_point` at which that was due. A wait that loses a select or is cancelled leaves
  // its tick for the next fibre to ask, and other waiters keep theirs.
  detail::tick_arm tick() noexcept { return detail::tick_arm(ticks_); }

 private:
  static std::shared_ptr<detail::tick_schedule> make(duration period);

  std::shared_ptr<detail::tick_schedule> ticks_;
};

}  // namespace ramie
