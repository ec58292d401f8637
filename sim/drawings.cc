#include <ramie/rtl/errors.h>
#include <ramie/sim/drawings.h>

#include <algorithm>
#include <cmath>
#include <functional>

namespace ramie::sim {
namespace {

// The steps of a cumulative table: from 0 to its first entry, and on to its last and then to 1.
std::vector<double> steps_of(const std::vector<double>& cumulative) {
  std::vector<double> steps;
  double reached = 0;
  for (const double next : cumulative) {
    const bool is_in_order = next >= reached && next <= 1;
    if (!is_in_order) detail::misuse("a cumulative table must lie between 0 and 1, and never fall");
    steps.push_back(next - reached);
    reached = next;
  }
  steps.push_back(1 - reached);
  return steps;
}

bool is_finite(double value) noexcept { return std::isfinite(value); }

}  // namespace

std::gamma_distribution<double> erlang(double rate, double stages) {
  if (rate <= 0 || stages <= 0 || !is_finite(rate * stages)) {
    detail::misuse("erlang() needs a rate and a number of stages that are positive and finite");
  }
  return std::gamma_distribution<double>(stages, 1 / (rate * stages));
}

std::discrete_distribution<int> discrete(const std::vector<double>& cumulative) {
  const std::vector<double> weights = steps_of(cumulative);
  return {weights.begin(), weights.end()};
}

std::piecewise_constant_distribution<double> linear(const std::vector<double>& cumulative,
                                                    const std::vector<double>& values) {
  if (cumulative.size() != values.size()) detail::misuse("linear() needs two tables of one length");
  if (cumulative.empty() || cumulative.front() != 0 || cumulative.back() != 1) {
    detail::misuse("linear() needs a cumulative table that goes from 0 to 1");
  }
  if (!std::ranges::all_of(values, is_finite) ||
      std::ranges::adjacent_find(values, std::greater_equal()) != values.end()) {
    detail::misuse("linear() needs values that are finite and rise");
  }
  const std::vector<double> weights = steps_of(cumulative);
  return {values.begin(), values.end(), weights.begin() + 1};
}

}  // namespace ramie::sim
