// What a chain on a pool learns from the clock: how many values to take at a time, and whether its
// parts are better run as one loop or spread over the workers.
#pragma once

#include <ramie/rtl/sync/deadline.h>

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <cstdint>

namespace ramie::detail {

using fine_duration = std::chrono::duration<double, std::nano>;

// A queue between two fibres holds what passes through it in this time. That is long beside what it
// takes to move a fibre to another worker, and even the several queues of a chain hold about a
// millisecond.
inline constexpr duration time_in_flight = std::chrono::microseconds(200);

// Cuts a fibre's work into stints of about ten microseconds, and reads the clock no more often.
class pace {
 public:
  // The most values for one stint.
  [[nodiscard]] int stint() const noexcept { return stint_; }
  // How long a value takes: the less of the last two measurements, as one may have been
  // interrupted.
  [[nodiscard]] fine_duration cost() const noexcept { return cost_; }

  // How many values may go by before a stint has to be timed, and the news that some have.
  [[nodiscard]] int until_timed() const noexcept { return until_timed_; }
  void pass_over(int values) noexcept { until_timed_ = std::max(until_timed_ - values, 0); }

  void begin_stint() noexcept {
    if (until_timed_ <= 0) began_ = now_real();
  }
  // Gives whether it was timed. One that `was_cut` short by another thread may have turned slow.
  bool end_stint(int values, bool was_cut) noexcept {
    if (until_timed_ <= 0) return values > 0 && measure(values);
    until_timed_ = was_cut ? 0 : until_timed_ - values;
    return false;
  }

 private:
  bool measure(int values) noexcept;

  int stint_ = 1;
  int until_timed_ = 2;
  time_point began_;
  fine_duration cost_{};
  fine_duration latest_{};
};

// Spreading a chain costs a few nanoseconds a value and some cache misses a batch, and gains
// nothing if one part is all of the work or the other workers are busy. No constant tells when it
// pays, so this tries it, compares the rates, and tries again now and then or when the work
// changes.
class spread_policy {
 public:
  spread_policy(bool may_batch, std::size_t workers, std::size_t parts) noexcept;

  // A phase is a time during which the chain is one loop, or is spread.
  void begin_phase(bool is_spread) noexcept;

  // After a stint of the head's, with the number of its values so far in this phase. Gives whether
  // to end the phase.
  [[nodiscard]] bool wants_change(std::uint64_t values, const pace& speed,
                                  bool was_timed) noexcept {
    return is_spread_ ? wants_one_loop(values) : was_timed && wants_spread(values, speed.cost());
  }

 private:
  bool wants_spread(std::uint64_t values, fine_duration cost) noexcept;
  bool wants_one_loop(std::uint64_t values) noexcept;
  // Once a window has lasted `span`, sets `each` to its time for a value, and begins the next.
  bool close_window(std::uint64_t values, duration span, fine_duration& each) noexcept;

  const fine_duration least_cost_;
  const std::size_t workers_;
  const std::size_t parts_;
  bool is_spread_ = false;
  bool has_been_long_ = false;  // some spread has
  int windows_ = 0;             // in this phase
  int losses_ = 0;              // of the latest windows
  time_point phase_began_;
  time_point window_began_;
  std::uint64_t values_before_window_ = 0;
  fine_duration as_one_loop_{};  // for a value, when that was last measured
  fine_duration last_window_{};
  fine_duration at_last_loss_{};
  duration patience_{};
  time_point next_trial_;
  time_point settled_at_;
};

}  // namespace ramie::detail
