#include <ramie/rtl/errors.h>
#include <ramie/sim/histogram.h>

#include <algorithm>
#include <cmath>
#include <iomanip>
#include <ostream>
#include <sstream>
#include <string>

namespace ramie::sim {
namespace {

// Leaves room to double the range without overflow. Not a number fails the comparison.
bool is_countable(double value) noexcept { return std::abs(value) <= 1e300; }

}  // namespace

histogram::histogram(std::size_t bins, double low, double high)
    : bins_(bins), low_(low), width_(bins > 0 ? (high - low) / static_cast<double>(bins) : 0) {
  if (!is_countable(low) || !is_countable(high) || width_ <= 0) {
    detail::misuse("a histogram needs at least one bin, and finite bounds with low below high");
  }
}

void histogram::add(double value) {
  if (!is_countable(value)) detail::misuse("a histogram takes only numbers within 1e300 of zero");
  while (value < low_ || value >= high()) widen(value < low_);
  ++bins_[std::min(static_cast<std::size_t>((value - low_) / width_), bins_.size() - 1)];

  const double former_mean = count_ > 0 ? mean() : value;
  ++count_;
  sum_ += value;
  spread_ += (value - former_mean) * (value - mean());
}

void histogram::widen(bool downwards) {
  const std::size_t shift = downwards ? bins_.size() : 0;
  std::vector<std::uint64_t> merged(bins_.size());
  for (std::size_t bin = 0; bin < bins_.size(); ++bin) merged[(shift + bin) / 2] += bins_[bin];
  bins_ = std::move(merged);
  low_ -= static_cast<double>(shift) * width_;
  width_ *= 2;
}

double histogram::mean() const noexcept {
  return count_ > 0 ? sum_ / static_cast<double>(count_) : 0;
}

double histogram::standard_deviation() const noexcept {
  return count_ > 1 ? std::sqrt(std::max(spread_, 0.0) / static_cast<double>(count_ - 1)) : 0;
}

std::ostream& operator<<(std::ostream& out, const histogram& shown) {
  constexpr std::uint64_t longest_bar = 40;
  const std::uint64_t most = std::ranges::max(shown.bins_);
  std::ostringstream text;  // so that the caller's format flags neither matter nor change
  for (std::size_t bin = 0; bin < shown.bins_.size(); ++bin) {
    const std::uint64_t count = shown.bins_[bin];
    if (count == 0) continue;
    text << '[' << std::setw(6) << shown.edge(bin) << ", " << std::setw(6) << shown.edge(bin + 1)
         << ") " << std::setw(8) << count << ' '
         << std::string((count * longest_bar + most - 1) / most, '#') << '\n';
  }
  return out << text.str();
}

}  // namespace ramie::sim
