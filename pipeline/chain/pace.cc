#include <ramie/pipeline/chain/pace.h>

#include <algorithm>
#include <utility>

namespace ramie::detail {
namespace {

using namespace std::chrono_literals;

constexpr fine_duration stint_time = 10us;

// Cheaper values than these are not worth a trial, when they go in batches and one by one.
constexpr fine_duration least_cost_in_batches = 15ns;
constexpr fine_duration least_cost_singly = 1us;
// Beside values that take this long, spreading costs nothing that could be measured.
constexpr fine_duration sure_cost = 20us;

// An idle worker may take a millisecond to notice work, so a spread's first window does not count.
constexpr duration loop_window = 250us;
constexpr duration spread_window = 1500us;
// A spread is interrupted after this long, to time the loop again. The first such time is shorter.
constexpr duration longest_spread = 200ms;
// A loop that follows a spread finds its data in other cores' caches, and may seem three times as
// slow as it is. So it is given this long to settle, or less if the spread was short and has not
// lost.
constexpr duration longest_settling = 6ms;
constexpr duration least_patience = 40ms;
constexpr duration most_patience = 640ms;

}  // namespace

bool pace::measure(int values) noexcept {
  const fine_duration each = fine_duration(now_real() - began_) / values;
  cost_ = std::min(each, std::exchange(latest_, each));
  const double fitting = stint_time / std::max(each, fine_duration(1));
  stint_ = static_cast<int>(std::clamp(fitting, 1.0, 16.0 * stint_));
  until_timed_ = stint_ - values;
  return true;
}

spread_policy::spread_policy(bool may_batch, std::size_t workers, std::size_t parts) noexcept
    : least_cost_(may_batch ? least_cost_in_batches : least_cost_singly),
      workers_(workers),
      parts_(parts) {}

void spread_policy::begin_phase(bool is_spread) noexcept {
  if (std::exchange(is_spread_, is_spread) && !is_spread) {
    const time_point present = now_real();
    const duration share = losses_ < 2 ? (present - phase_began_) / 8 : longest_settling;
    settled_at_ = present + std::min(share, longest_settling);
  }
  windows_ = losses_ = 0;
  values_before_window_ = 0;
  phase_began_ = window_began_ = is_spread ? now_real() : time_point();
}

bool spread_policy::close_window(std::uint64_t values, duration span,
                                 fine_duration& each) noexcept {
  const time_point present = now_real();
  const bool has_begun = window_began_ != time_point();
  if (has_begun && present - window_began_ < span) return false;
  const auto count = static_cast<double>(values - std::exchange(values_before_window_, values));
  const duration took = present - std::exchange(window_began_, present);
  if (has_begun) each = fine_duration(took) / count;
  return has_begun;
}

bool spread_policy::wants_spread(std::uint64_t values, fine_duration cost) noexcept {
  if (cost < least_cost_) {
    window_began_ = {};
    return false;
  }
  // It goes by the better of two windows, as one may have been interrupted.
  fine_duration each{};
  if (!close_window(values, loop_window, each)) return false;
  const fine_duration before = std::exchange(last_window_, each);
  as_one_loop_ = windows_++ == 0 ? each : std::min(each, before);
  if (window_began_ < settled_at_) return false;
  const bool mostly_waits = 3 * cost < as_one_loop_;
  return !mostly_waits && (window_began_ >= next_trial_ || cost > 1.5 * at_last_loss_);
}

bool spread_policy::wants_one_loop(std::uint64_t values) noexcept {
  fine_duration each{};
  if (values - values_before_window_ < 4 * parts_ || !close_window(values, spread_window, each))
    return false;
  if (++windows_ == 1 || each >= sure_cost) return false;

  const bool is_long = window_began_ - phase_began_ > longest_spread / (has_been_long_ ? 1 : 4);
  has_been_long_ |= is_long;
  const bool is_measure_stale = as_one_loop_ == fine_duration::zero() || is_long ||
                                each * static_cast<double>(2 * workers_) < as_one_loop_;
  if (is_measure_stale) {
    patience_ = {};
    next_trial_ = {};
    return true;
  }
  losses_ = each < 0.95 * as_one_loop_
                ? 0
                : losses_ + (each > 1.5 * as_one_loop_ && windows_ == 2 ? 2 : 1);
  if (losses_ < 2) return false;
  // If it paid at first, the work has changed or a worker was away, and another trial is due at
  // once.
  patience_ = windows_ > 4 ? duration() : std::clamp(2 * patience_, least_patience, most_patience);
  next_trial_ = window_began_ + patience_;
  at_last_loss_ = as_one_loop_;
  return true;
}

}  // namespace ramie::detail
