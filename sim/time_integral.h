#pragma once

#include <ramie/sched/clock.h>

#include <chrono>

namespace ramie::sim {

// A quantity that changes in steps, such as a queue's length, with its integral over simulated
// time. Made outside a simulation, it starts at time zero; read outside, it stops at its last step.
class time_integral {
 public:
  // A value times a time, counted in seconds.
  using area = std::chrono::duration<double>;

  // Starts integrating now, with the value `initial`.
  explicit time_integral(double initial = 0) noexcept;

  // Changes the value from now on. Throws `usage_error` outside a simulation, or if the clock is
  // behind the last change, as it may be in a second simulation.
  void set(double value);

  // Does `set(value() + change)`.
  void add(double change) { set(value_ + change); }

  // The present value.
  [[nodiscard]] double value() const noexcept { return value_; }

  // The value integrated over time, up to now. `integral() / 1min` is a plain number.
  [[nodiscard]] area integral() const noexcept;

  // The average over time, or the value if no time has passed.
  [[nodiscard]] double mean() const noexcept;

 private:
  [[nodiscard]] time_point present() const noexcept;

  double value_;
  area closed_{};  // up to `changed_`
  time_point changed_;
  time_point started_;
};

}  // namespace ramie::sim
