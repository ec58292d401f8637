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
  explicit histogram(std::size_t bins = 16, double low = 0, double high = 16);

  void add(double value);

  [[nodiscard]] std::span<const std::uint64_t> bins() const noexcept { return bins_; }
  [[nodiscard]] double low() const noexcept { return low_; }
  [[nodiscard]] double high() const noexcept { return edge(bins_.size()); }
  [[nodiscard]] double bin_width() const noexcept { return width_; }

  // These are of the values themselves, not of their bins. With too few values they are zero.
  [[nodiscard]] std::uint64_t count() const noexcept { return count_; }
  [[nodiscard]] double sum() const noexcept { return sum_; }
  [[nodiscard]] double sum_of_squares() const noexcept { return spread_ + sum_ * mean(); }
  [[nodiscard]] double mean() const noexcept;
  [[nodiscard]] double standard_deviation() const noexcept;  // of a sample

  // A line for each bin that is not empty: its range, its count and a bar.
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
