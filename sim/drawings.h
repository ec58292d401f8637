// Simula's random drawings that <random> does not have in Simula's terms. Each gives a standard
// distribution, to be called with a seeded engine.
#pragma once

#include <random>
#include <vector>

namespace ramie::sim {

// The distribution of the time that `stages` exponential stages take in all. Its mean is
// `1 / rate`, and its standard deviation `1 / (rate * sqrt(stages))`. `stages` need not be whole.
// Throws `usage_error` unless both are positive and finite.
[[nodiscard]] std::gamma_distribution<double> erlang(double rate, double stages);

// The distribution of the first index at which `cumulative` exceeds a uniform draw from [0, 1), or
// else of its size. Throws `usage_error` unless the table lies between 0 and 1, and never falls.
[[nodiscard]] std::discrete_distribution<int> discrete(const std::vector<double>& cumulative);

// The distribution of a value that is at most `values[i]` with probability `cumulative[i]`,
// interpolated linearly. Throws `usage_error` unless the tables have one length, `cumulative` goes
// from 0 to 1 and never falls, and `values` are finite and rise.
[[nodiscard]] std::piecewise_constant_distribution<double> linear(
    const std::vector<double>& cumulative, const std::vector<double>& values);

}  // namespace ramie::sim
