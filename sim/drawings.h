// Simula's random drawings that <random> does not have in Simula's terms. Each gives a standard
// distribution, to be called with a seeded engine.
#pragma once

#include <random>
#include <vector>

namespace ramie::sim {

// The time that `stages` exponential stages take in all. Its mean is 1 / rate, and its standard
// deviation 1 / (rate * sqrt(stages)). Both must be positive; `stages` need not be whole.
[[nodiscard]] std::gamma_distribution<double> erlang(double rate, double stages);

// The first index at which `cumulative` exceeds a uniform draw from [0, 1), or else its size. The
// table must lie between 0 and 1, and never fall.
[[nodiscard]] std::discrete_distribution<int> discrete(const std::vector<double>& cumulative);

// A value that is at most values[i] with probability cumulative[i], interpolated linearly.
// `cumulative` must go from 0 to 1 and never fall, and `values` must rise.
[[nodiscard]] std::piecewise_constant_distribution<double> linear(
    const std::vector<double>& cumulative, const std::vector<double>& values);

}  // namespace ramie::sim
