#pragma once

#include <ramie/sim/waiting.h>

#include <chrono>
#include <memory>

namespace ramie {
namespace detail {
class countdown;
}

namespace sim {

// Counts down on the simulation's clock, and can be set again while fibres wait for it. It takes
// its turn among the events of its time as a hold() does. Copies refer to the same timer.
class timer {
 public:
  template <class Rep, class Period>
  explicit timer(std::chrono::duration<Rep, Period> span) : state_(make()) {
    reset(span);
  }
  // There is no move, so that a timer is never empty.
  timer(const timer&) = default;
  timer& operator=(const timer&) = default;
  ~timer() = default;

  // Starts it afresh, whether it is running or over.
  template <class Rep, class Period>
  void reset(std::chrono::duration<Rep, Period> span) const {
    start(detail::saturate(span));
  }

  // Ends it now, which wakes those who wait for it. Harmless once it is over.
  void cancel() const noexcept;

  [[nodiscard]] bool running() const noexcept;
  // Whether it was cancel() that ended it.
  [[nodiscard]] bool cancelled() const noexcept;
  // Zero once it is over.
  [[nodiscard]] duration time_left() const noexcept;

  // Awaited, or as an arm of select: waits until it is over.
  detail::any_state_arm wait() const;

  // For waitable.
  [[nodiscard]] std::shared_ptr<detail::condition> as_condition() const noexcept;

 private:
  static std::shared_ptr<detail::countdown> make();
  void start(duration span) const;

  std::shared_ptr<detail::countdown> state_;
};

}  // namespace sim
}  // namespace ramie
