#pragma once

#include <ramie/rtl/config.h>

#include <cstdint>
#include <optional>

namespace ramie {

// How a scheduler or pool runs: `ramie::scheduler s({.virtual_time = true});`
struct options {
  // The clock starts at zero, stands still while fibres run, and jumps to the next deadline
  // whenever none is ready.
  bool virtual_time = false;

  // After every request, which ready fibre runs next is drawn from this seed, as are select's
  // choices. On a scheduler the same seed gives the same run.
  std::optional<std::uint64_t> shuffle_seed = std::nullopt;
};

}  // namespace ramie
