#pragma once

#include <ramie/rtl/config.h>

#include <cstdint>

namespace ramie::detail {

// For a worker's choices. The same seed gives the same sequence.
class random_source {
 public:
  explicit random_source(std::uint64_t seed) noexcept : state_(seed) {}

  std::uint32_t next() noexcept {
    state_ = state_ * 6364136223846793005U + 1442695040888963407U;
    const std::uint64_t mixed = (state_ ^ (state_ >> 32)) * 0x9e3779b97f4a7c15U;
    return static_cast<std::uint32_t>(mixed >> 32);
  }

  std::uint32_t below(std::uint32_t bound) noexcept {
    return static_cast<std::uint32_t>((std::uint64_t{next()} * bound) >> 32);
  }

 private:
  std::uint64_t state_;
};

}  // namespace ramie::detail
