// Spans and points of time, and arithmetic on them that cannot overflow.
#pragma once

#include <ramie/rtl/errors.h>

#include <chrono>
#include <cmath>
#include <ratio>
#include <type_traits>

namespace ramie {

// A span of time on the clock of a scheduler or pool.
using duration = std::chrono::steady_clock::duration;

// A moment on the clock of a scheduler or pool, whether that is real or virtual.
using time_point = std::chrono::steady_clock::time_point;

namespace detail {

inline constexpr time_point never = time_point::max();

[[nodiscard]] inline time_point now_real() noexcept { return std::chrono::steady_clock::now(); }

// Rounds up to the clock's ticks. What is too long for them becomes the longest, which is for ever.
template <class Rep, class Period>
[[nodiscard]] duration saturate(std::chrono::duration<Rep, Period> span) {
  if constexpr (std::is_same_v<decltype(span), duration>) {
    return span;
  } else {
    const double ticks = std::chrono::duration<double, duration::period>(span).count();
    if (std::isnan(ticks)) misuse("a duration is not a number");
    constexpr double limit = 9.2e18;  // just inside what the ticks can hold
    if (ticks >= limit || span == decltype(span)::max()) return duration::max();
    if (ticks <= -limit) return duration::min();
    if constexpr (std::is_floating_point_v<Rep>) {
      // A decimal such as 1.07 s is held as a little more or less than its whole number of ticks.
      // That error is not rounded up.
      const long double exact = std::chrono::duration<long double, duration::period>(span).count();
      const long double nearest = std::round(exact);
      const long double error = 1e-3L + std::abs(exact) * 1e-15L;
      if (nearest != 0 && std::abs(exact - nearest) <= error) {
        return duration(static_cast<duration::rep>(nearest));
      }
    }
    // Exact rounding counts in fractions of a tick, which decades of 1/60 s would overflow.
    constexpr auto fractions =
        static_cast<double>(std::ratio_divide<Period, duration::period>::den);
    if (std::abs(ticks) * fractions < limit) return std::chrono::ceil<duration>(span);
    return duration(static_cast<duration::rep>(std::ceil(ticks)));
  }
}

// `start + span` without overflow. A negative span counts as none.
[[nodiscard]] constexpr time_point later(time_point start, duration span) noexcept {
  if (span <= duration::zero()) return start;
  return span == duration::max() || start > never - span ? never : start + span;
}

}  // namespace detail
}  // namespace ramie
