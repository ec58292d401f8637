#include "tests/support/seed.h"

#include <charconv>
#include <cinttypes>
#include <cstdio>
#include <cstdlib>
#include <stdexcept>
#include <string>
#include <string_view>

namespace {

template <class Number>
Number from_environment(const char* name, Number least, Number fallback) {
  const char* setting = std::getenv(name);
  if (setting == nullptr || *setting == '\0') return fallback;
  const std::string_view text = setting;
  Number value{};
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
  if (error != std::errc{} || end != text.end() || value < least) {
    throw std::invalid_argument(std::string(name) + " must be a whole number of at least " +
                                std::to_string(least) + ", not '" + setting + "'");
  }
  return value;
}

}  // namespace

std::uint64_t test_seed() {
  static const std::uint64_t seed = [] {
    const auto value = from_environment<std::uint64_t>("RAMIE_SEED", 0, 1);
    std::printf("RAMIE_SEED=%" PRIu64 "\n", value);
    std::fflush(stdout);  // A crash must not lose it.
    return value;
  }();
  return seed;
}

int soak_factor() {
  static const int factor = from_environment("RAMIE_SOAK", 1, 1);
  return factor;
}
