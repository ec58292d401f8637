#pragma once

#include <ramie/rtl/sync/counter.h>

#include <atomic>
#include <cstdint>
#include <limits>

namespace ramie::detail {

// How long a worker goes on running fibres before it looks up: until it has made some number of
// requests, or until somebody ends the turn. For a turn that is timed, the ticker (ticker.cc) does
// that within a millisecond.
class turn {
 public:
  turn() = default;
  turn(const turn&) = delete;
  turn& operator=(const turn&) = delete;
  ~turn() { leave_ticker(); }

  // ---- For its worker.

  void begin(int requests) noexcept {
    limit_ = switches() + requests;
    // Acquire pairs with end(), so the worker sees the reason for any end that this erases.
    if (was_ended()) floor_.exchange(0, std::memory_order_acquire);
  }
  // Has the next tick end it.
  void make_timed() noexcept {
    if (watch_.load(std::memory_order_relaxed) != watch::wanted) ask_for_tick();
  }

  // A turn is measured in switches, so that a switch has only one thing to count. A request that
  // causes no switch brings the limit nearer instead.
  [[nodiscard]] std::uint64_t switches() const noexcept { return switches_.get(); }
  void count_switch(std::uint64_t& so_far) noexcept { switches_.set(++so_far); }
  void spend(int requests) noexcept { limit_ -= requests; }

  // The loop keeps the count of switches in a register, and passes it here.
  [[nodiscard]] bool is_over_at(std::uint64_t so_far) const noexcept {
    return static_cast<int>(limit_ - so_far) <= floor();
  }
  [[nodiscard]] bool is_over() const noexcept { return is_over_at(switches()); }
  [[nodiscard]] bool is_overdrawn() const noexcept { return unspent() < floor(); }
  [[nodiscard]] bool was_ended() const noexcept { return floor() != 0; }
  [[nodiscard]] int left() const noexcept { return is_over() ? 0 : unspent(); }
  [[nodiscard]] int unspent() const noexcept { return static_cast<int>(limit_ - switches()); }

  // No tick comes after this, until it is made timed again.
  void leave_ticker() noexcept;
  // In the child of a fork, whose ticker starts afresh.
  void forget_ticker() noexcept;

  // ---- For any thread.

  void end() noexcept { floor_.store(std::numeric_limits<int>::max(), std::memory_order_release); }

 private:
  class ticker;

  enum class watch : std::uint8_t {
    off,     // it is not on the ticker's list
    wanted,  // the next tick ends it
    ticked,  // the next tick takes it off the list, unless it is wanted again
  };

  [[nodiscard]] int floor() const noexcept { return floor_.load(std::memory_order_relaxed); }
  void ask_for_tick() noexcept;

  // Only the worker counts, and others only raise the floor. So one comparison checks both, and
  // neither can undo what the other has done.
  counter switches_;
  std::uint64_t limit_ = 0;
  std::atomic<int> floor_{0};

  std::atomic<watch> watch_{watch::off};
  bool has_been_timed_ = false;
  // Its place on the ticker's list, under the ticker's lock.
  turn* next_ = nullptr;
  turn** link_ = nullptr;
};

}  // namespace ramie::detail
