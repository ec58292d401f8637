#pragma once

#include <ramie/rtl/config.h>

#include <cstdint>
#include <optional>

namespace ramie {

// How a scheduler or pool runs, as in `ramie::scheduler s({.virtual_time = true})`.
struct options {
  // Replaces real time with a clock that never has to be waited for. It starts at zero, stands
  // still while fibres run, and jumps to the next deadline whenever none is ready.
  bool virtual_time = false;

  // Runs fibres in a random order, to test that a program does not depend on the usual one. After
  // every request, the next fibre is drawn by this seed from the first 128 that are ready, as are a
  // select's choices. On a scheduler, the same seed gives the same run.
  std::optional<std::uint64_t> shuffle_seed = std::nullopt;
};

}  // namespace ramie
