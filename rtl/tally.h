#pragma once

#include <ramie/rtl/config.h>

#include <atomic>
#include <cstdint>

namespace ramie::detail {

// A count that one thread adds to, at the cost of a plain increment, and any thread may read.
class counter {
 public:
  void add(std::uint64_t amount = 1) noexcept {
    count_.store(get() + amount, std::memory_order_relaxed);
  }
  void set(std::uint64_t count) noexcept { count_.store(count, std::memory_order_relaxed); }
  [[nodiscard]] std::uint64_t get() const noexcept {
    return count_.load(std::memory_order_relaxed);
  }

 private:
  std::atomic<std::uint64_t> count_{0};
};

// What one worker has done.
struct tally {
  counter switches;
  counter transfers;
  counter spawns;
  counter steals;
  counter finished;
  counter reaped;
  counter cancelled;
  counter failed;
  counter collected;
};

}  // namespace ramie::detail
