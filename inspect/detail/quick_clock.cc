#include <ramie/inspect/detail/quick_clock.h>

#include <chrono>
#include <utility>

namespace ramie::detail {

const quick_clock& quick_clock::get() noexcept {
  static const quick_clock measured;
  return measured;
}

quick_clock::quick_clock() noexcept {
  // The thread may be interrupted between the two clocks, so this takes the closest of a few pairs.
  const auto read_both = [] {
    std::pair<std::int64_t, time_point> best;
    std::int64_t least_gap = INT64_MAX;
    for (int i = 0; i < 8; ++i) {
      const std::int64_t before = counter();
      const time_point time = now_real();
      const std::int64_t gap = counter() - before;
      if (gap >= least_gap) continue;
      least_gap = gap;
      best = {before + (gap / 2), time};
    }
    return best;
  };
  const auto first = read_both();
  auto last = first;
  while (last.first == first.first || last.second < first.second + std::chrono::milliseconds(1)) {
    last = read_both();
  }
  origin_ = first.first;
  scale_ = static_cast<double>((last.second - first.second).count()) /
           static_cast<double>(last.first - first.first);
}

}  // namespace ramie::detail
