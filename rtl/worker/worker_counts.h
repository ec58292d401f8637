#pragma once

#include <ramie/rtl/fibre/fibre.h>

#include <array>
#include <atomic>
#include <cstdint>

namespace ramie::detail {

// A number that one thread adds to, at the cost of an ordinary addition, and any thread may read.
template <class Number>
class relaxed {
 public:
  void add(Number amount = 1) noexcept { set(get() + amount); }
  void set(Number value) noexcept { value_.store(value, std::memory_order_relaxed); }
  [[nodiscard]] Number get() const noexcept { return value_.load(std::memory_order_relaxed); }

 private:
  std::atomic<Number> value_{0};
};
using counter = relaxed<std::uint64_t>;

// A counter in several parts. Adding to one word at every switch would have each addition wait for
// the store of the one before, which costs nearly a tenth of the ping-pong row.
class striped_counter {
 public:
  // `subject` is any object that is rarely the same twice running.
  void add(const void* subject) noexcept {
    stripes_[reinterpret_cast<std::uintptr_t>(subject) / sizeof(stripe) % stripes_.size()].add();
  }
  [[nodiscard]] std::uint64_t get() const noexcept {
    std::uint64_t sum = 0;
    for (const stripe& each : stripes_) sum += each.get();
    return sum;
  }

 private:
  struct alignas(16) stripe : counter {};  // as objects are, so that finding it is one mask

  std::array<stripe, 8> stripes_;
};

// What one worker has done.
struct worker_counts {
  RAMIE_INLINE void count_ending(const fibre& over, ending how) noexcept {
    if (how == ending::finished) [[likely]]
      return finished.add();
    if (how == ending::failed) return failed.add();
    if ((over.life.load(std::memory_order_relaxed) & fibre::abandoned) != 0) return collected.add();
    (how == ending::reaped ? reaped : cancelled).add();
  }

  counter switches;
  counter spawns;
  counter steals;
  counter finished;
  counter reaped;
  counter cancelled;
  counter failed;
  counter collected;
  striped_counter transfers;
};

}  // namespace ramie::detail
