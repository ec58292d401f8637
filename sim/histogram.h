#pragma once

#include <cstddef>
#include <cstdint>
#include <iosfwd>
#include <span>
#include <vector>

namespace ramie::sim {

// Counts values in equal bins over [low, high). A value outside doubles the range towards it as
// often as it takes, which merges the bins in pairs; their number never changes.
class histogram {
 public:
  // Makes an empty histogram. Throws `usage_error` unless there is at least one bin, `low` is below
  // `high`, and both are within 1e300 of zero.
  explicit histogram(std::size_t bins = 16, double low = 0, double high = 16);

  // Counts `value`. Throws `usage_error` if it is NaN, or further than 1e300 from zero.
  void add(double value);

  // The count in each bin, lowest first. The span is valid until the next `add()`.
  [[nodiscard]] std::span<const std::uint64_t> bins() const noexcept { return bins_; }

  // The lower end of the present range, which is included.
  [[nodiscard]] double low() const noexcept { return low_; }

  // The upper end of the present range, which is excluded.
  [[nodiscard]] double high() const noexcept { return edge(bins_.size()); }

  // The present width of each bin.
  [[nodiscard]] double bin_width() const noexcept { return width_; }

  // How many values were added.
  [[nodiscard]] std::uint64_t count() const noexcept { return count_; }

  // The sum of the values. Like the statistics below, it is of the values themselves, not their
  // bins.
  [[nodiscard]] double sum() const noexcept { return sum_; }

  // The sum of the squares of the values.
  [[nodiscard]] double sum_of_squares() const noexcept { return spread_ + sum_ * mean(); }

  // The mean of the values, or zero if there is none.
  [[nodiscard]] double mean() const noexcept;

  // The standard deviation of the values as a sample, or zero if there are fewer than two.
  [[nodiscard]] double standard_deviation() const noexcept;

  // Writes a line for each bin that is not empty, with its range, its count and a bar.
  friend std::ostream& operator<<(std::ostream& out, const histogram& shown);

 private:
  [[nodiscard]] double edge(std::size_t bin) const noexcept {
    return low_ + static_cast<double>(bin) * width_;
  }
  void widen(bool downwards);

  std::vector<std::uint64_t> bins_;
  double low_;
  double width_;
  std::uint64_t count_ = 0;
  double sum_ = 0;
  double spread_ = 0;  // the sum of squared distances from the mean, which does not cancel
};

}  // namespace ramie::sim
