#pragma once

#include <ramie/rtl/config.h>

#include <atomic>
#include <cstdint>

namespace ramie::detail {

// A number that one thread at a time adds to, at the cost of an ordinary addition, and that any
// thread may read.
class counter {
 public:
  void add(std::uint64_t amount = 1) noexcept { set(get() + amount); }
  void subtract() noexcept { set(get() - 1); }
  void set(std::uint64_t value) noexcept { value_.store(value, std::memory_order_relaxed); }
  [[nodiscard]] std::uint64_t get() const noexcept {
    return value_.load(std::memory_order_relaxed);
  }

 private:
  std::atomic<std::uint64_t> value_{0};
};

}  // namespace ramie::detail
