// Simula's statements for scheduling processes.
#pragma once

#include <ramie/sched/timers.h>
#include <ramie/sim/process.h>
#include <ramie/sim/process_queue.h>

#include <chrono>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

namespace ramie {
namespace detail {

// What hold(), passivate() or wait() asks for.
struct pause_terms {
  std::optional<duration> span;
  sim::process_queue* queue = nullptr;
};

// A pause as an arm. In a fibre that is no process it pauses `maker`, so that a process can hand
// one to timeout() or race(). With no process at all, a hold is the plain timer of its base.
class pause_arm : public timer_arm {
 public:
  pause_arm(sim::process maker, pause_terms terms) noexcept
      : timer_arm(terms.span.value_or(duration::max())),
        subject_(std::move(maker)),
        terms_(terms) {}

  attempt_result attempt(worker& self, wait& parent);
  bool enlist(worker& self);
  void withdraw() noexcept;
  [[nodiscard]] bool has_won() const noexcept { return waiter_.has_won() || timer_arm::has_won(); }
  void describe(std::vector<wait_note>& notes) const;

 private:
  sim::process subject_;
  pause_terms terms_;
  arm_waiter waiter_;
};

class RAMIE_AWAITABLE pause_request : public awaitable<pause_request> {
 public:
  explicit pause_request(pause_terms terms) : maker_(sim::current()), terms_(terms) {}

  pause_arm as_arm() && { return {std::move(maker_), terms_}; }

  after_request issue(worker& self);
  static void await_resume() { this_worker->rethrow_error(); }

 private:
  sim::process maker_;
  pause_terms terms_;
};

// A place in the event list, by time or by neighbour.
struct timing {
  duration time;
  bool is_relative;
};

class ranking {
 public:
  ranking(sim::process neighbour, bool is_before) noexcept
      : neighbour(std::move(neighbour)), is_before(is_before) {}

  sim::process neighbour;
  bool is_before;
};

class RAMIE_AWAITABLE activation : public awaitable<activation> {
 public:
  // Which processes it moves.
  enum class reach : std::uint8_t { passive, any, listed };

  activation(reach whom, sim::process&& subject, timing when, bool prior) noexcept
      : subject_(std::move(subject)), when_(when), whom_(whom), is_ahead_(prior) {}
  activation(reach whom, sim::process&& subject, ranking&& where) noexcept
      : subject_(std::move(subject)),
        neighbour_(std::move(where.neighbour)),
        whom_(whom),
        is_ahead_(where.is_before) {}

  void issue(worker& self);
  static void await_resume() noexcept {}

 private:
  [[nodiscard]] bool is_direct() const noexcept {
    return is_ahead_ && when_ && when_->time == duration::zero();
  }
  [[nodiscard]] bool applies(worker& self, const process_fibre& subject) const;
  bool place(worker& self, process_fibre& subject, time_point present);

  sim::process subject_;
  sim::process neighbour_;  // used if there is no `when_`
  std::optional<timing> when_;
  reach whom_;
  bool is_ahead_;  // prior, or before
};

// Ahead of all that is due now, which includes the caller.
inline constexpr timing at_once{duration::zero(), true};

}  // namespace detail

namespace sim {

// Awaited: schedules the calling process for `span` from now, behind the other events of that time.
// A negative span counts as none. Fractions of a nanosecond round up, but floating-point error does
// not, so `1.07s` is exactly `1070ms`.
//
// It can also be an arm of select, or be passed directly to `timeout` or `race`. If it loses there,
// the process leaves the event list. A fibre that is not a process just sleeps. Throws
// `usage_error` outside a simulation, or if the process is already in a `hold`, `passivate` or
// `wait`.
template <class Rep, class Period>
detail::pause_request hold(std::chrono::duration<Rep, Period> span) {
  return detail::pause_request({.span = detail::saturate(span)});
}

// Awaited: makes the calling process passive until it is activated. Like `hold`, it can be an arm
// of select, or be passed directly to `timeout` or `race`. Throws `usage_error` if the caller is
// not a process.
inline detail::pause_request passivate() { return detail::pause_request({}); }

// Awaited: puts the calling process at the back of `queue`, and does `passivate()`. Being activated
// does not take it out of the queue. It does leave if the wait loses in a select, `timeout` or
// `race`, or is cancelled.
inline detail::pause_request wait(process_queue& queue RAMIE_BORROWED) {
  return detail::pause_request({.span = std::nullopt, .queue = &queue});
}

// For `activate` and `reactivate`: the time `span` from now. A negative span means now.
template <class Rep, class Period>
[[nodiscard]] detail::timing delay(std::chrono::duration<Rep, Period> span) {
  return {detail::saturate(span), true};
}

// For `activate` and `reactivate`: the time `since_start` after the simulation began. A time in the
// past means now.
template <class Rep, class Period>
[[nodiscard]] detail::timing at(std::chrono::duration<Rep, Period> since_start) {
  return {detail::saturate(since_start), false};
}

// For `activate` and `reactivate`: a point on the clock that `ramie::now()` reads. A time in the
// past means now.
template <class Duration>
[[nodiscard]] detail::timing at(std::chrono::time_point<time_point::clock, Duration> time) {
  return at(time.time_since_epoch());
}

// The type of `prior`.
struct prior_t {
  // It is explicit, so that `{}` does not stand for `prior`.
  explicit prior_t() = default;
};

// As the last argument of `activate` or `reactivate`: goes ahead of the other events of that time,
// rather than behind them. If the time is now, it also goes ahead of the caller.
inline constexpr prior_t prior{};

// For `activate` and `reactivate`: the place just before `other`, at its time. If `other` is idle
// or empty, the process is left passive.
[[nodiscard]] inline detail::ranking before(process other) noexcept {
  return {std::move(other), true};
}

// For `activate` and `reactivate`: the place just after `other`, at its time. If `other` is idle or
// empty, the process is left passive.
[[nodiscard]] inline detail::ranking after(process other) noexcept {
  return {std::move(other), false};
}

// Awaited: schedules `subject` if it is passive, and does nothing if it is empty or in any other
// state. With no place given it runs at once, and the calling process continues after it. Otherwise
// `delay`, `at`, `before` or `after` gives its place in the event list.
//
// A caller that is not a process does not give way to `subject`. It takes O(log n) time. Throws
// `usage_error` outside the simulation that `subject` belongs to.
inline detail::activation activate(process subject) noexcept {
  return {detail::activation::reach::passive, std::move(subject), detail::at_once, true};
}
inline detail::activation activate(process subject, detail::timing when) noexcept {
  return {detail::activation::reach::passive, std::move(subject), when, false};
}
inline detail::activation activate(process subject, detail::timing when, prior_t) noexcept {
  return {detail::activation::reach::passive, std::move(subject), when, true};
}
inline detail::activation activate(process subject, detail::ranking where) noexcept {
  return {detail::activation::reach::passive, std::move(subject), std::move(where)};
}

// Awaited: does as `activate`, but also moves a scheduled process, or the caller. Throws
// `usage_error` if `subject` is blocked; have such a process select over its wait and
// `passivate()`.
inline detail::activation reactivate(process subject) noexcept {
  return {detail::activation::reach::any, std::move(subject), detail::at_once, true};
}
inline detail::activation reactivate(process subject, detail::timing when) noexcept {
  return {detail::activation::reach::any, std::move(subject), when, false};
}
inline detail::activation reactivate(process subject, detail::timing when, prior_t) noexcept {
  return {detail::activation::reach::any, std::move(subject), when, true};
}
inline detail::activation reactivate(process subject, detail::ranking where) noexcept {
  return {detail::activation::reach::any, std::move(subject), std::move(where)};
}

// Awaited: makes a scheduled process, or the caller, passive, in O(log n) time. It does nothing to
// any other process, or to an empty one. To end a process, use `process::terminate()`.
inline detail::activation cancel(process subject) noexcept {
  return {detail::activation::reach::listed, std::move(subject), after({})};
}

}  // namespace sim
}  // namespace ramie
