#pragma once

#include <ramie/sim/waiting.h>

#include <chrono>
#include <memory>

namespace ramie {
namespace detail {
class countdown;
}

namespace sim {

// A countdown on the simulation's clock, which can be set again while fibres wait for it. It takes
// its turn among the events of its time as a `hold` does.
class timer {
 public:
  // Starts a timer that ends after `span`. Throws `usage_error` outside a simulation.
  template <class Rep, class Period>
  explicit timer(std::chrono::duration<Rep, Period> span) : state_(make()) {
    reset(span);
  }

  // Copies refer to the same timer. There is no move, so that a timer is never empty.
  timer(const timer&) = default;
  timer& operator=(const timer&) = default;
  ~timer() = default;

  // Starts it afresh, whether it is running or over. Throws `usage_error` outside a simulation, or
  // if it is running in another.
  template <class Rep, class Period>
  void reset(std::chrono::duration<Rep, Period> span) const {
    start(detail::saturate(span));
  }

  // Ends it now, which wakes those who wait for it. Harmless once it is over.
  void cancel() const noexcept;

  // Whether it is still counting down.
  [[nodiscard]] bool running() const noexcept;

  // Whether it was `cancel()` that ended it.
  [[nodiscard]] bool cancelled() const noexcept;

  // The time until it ends, or zero once it is over.
  [[nodiscard]] duration time_left() const noexcept;

  // Awaited, or as an arm of select: waits until it is over.
  detail::any_state_arm wait() const;

  // For the library: lets `wait_any` take a timer.
  [[nodiscard]] std::shared_ptr<detail::condition> as_condition() const noexcept;

 private:
  static std::shared_ptr<detail::countdown> make();
  void start(duration span) const;

  std::shared_ptr<detail::countdown> state_;
};

}  // namespace sim
}  // namespace ramie
