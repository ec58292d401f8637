// When an idle worker of a pool takes fibres from a busy one.
#pragma once

#include <ramie/rtl/worker/worker.h>
#include <ramie/sched/clock.h>

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <deque>

namespace ramie::detail {

// Its atomics are only hints. The ready lists' locks order what is stolen.
class stealing {
 public:
  // A ready list that has not emptied for this long is worth stealing from. Hand-offs empty theirs
  // every few dozen nanoseconds.
  static constexpr duration delay = std::chrono::microseconds(4);

  // For each worker in turn, before any of them runs.
  void add(worker& each) { members_.emplace_back(each); }

  // Gives whether the worker that was added at `index` has taken anything.
  bool steal(std::size_t index) noexcept;

 private:
  struct member {
    explicit member(worker& own) noexcept : self(own) {}

    worker& self;
    std::atomic<time_point> stole_at{};
    std::atomic<std::uint64_t> switches_at_steal{0};
  };

  [[nodiscard]] static bool has_plodded(const member& victim) noexcept;
  [[nodiscard]] bool keeps_fibres_waiting(const worker& victim) noexcept;
  static bool take_half(member& thief, worker& victim) noexcept;

  std::deque<member> members_;
  std::atomic<time_point> next_brisk_steal_{};
};

}  // namespace ramie::detail
