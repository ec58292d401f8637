#pragma once

#include <ramie/sched/clock.h>

#include <atomic>
#include <chrono>
#include <memory>

namespace ramie::sim {

// A quantity that changes in steps, such as a queue's length, with its integral over simulated
// time. It belongs to the simulation that makes it or first sets it, and follows that one's clock
// wherever it is read, so afterwards it counts up to the end. Made outside, it starts at time zero.
class time_integral {
 public:
  // A value times a time, counted in seconds.
  using area = std::chrono::duration<double>;

  // Starts integrating now, with the value `initial`.
  explicit time_integral(double initial = 0) noexcept;

  // Changes the value from now on. Throws `usage_error` outside a simulation, or in another than
  // its own.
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

  std::shared_ptr<const std::atomic<time_point>> clock_;  // null until it has a simulation
  double value_;
  area closed_{};  // up to `changed_`
  time_point changed_;
  time_point started_;
};

}  // namespace ramie::sim
