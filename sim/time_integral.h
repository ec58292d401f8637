#pragma once

#include <ramie/sched/clock.h>

#include <chrono>

namespace ramie::sim {

// A quantity that changes in steps, such as a queue's length, with its integral over simulated
// time. Made outside a simulation, it starts at time zero; read outside, it stops at its last step.
class time_integral {
 public:
  using area = std::chrono::duration<double>;

  explicit time_integral(double initial = 0) noexcept;

  void set(double value);
  void add(double change) { set(value_ + change); }

  [[nodiscard]] double value() const noexcept { return value_; }
  // Value times time, up to now: `integral() / 1min` is a number.
  [[nodiscard]] area integral() const noexcept;
  // The average over time, or the value if none has passed.
  [[nodiscard]] double mean() const noexcept;

 private:
  [[nodiscard]] time_point present() const noexcept;

  double value_;
  area closed_{};  // up to `changed_`
  time_point changed_;
  time_point started_;
};

}  // namespace ramie::sim
