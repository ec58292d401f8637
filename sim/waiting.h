// Waiting for a state rather than a value, and for the clock to move.
#pragma once

#include <ramie/sim/condition.h>
#include <ramie/sim/process.h>

#include <concepts>
#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

namespace ramie {
namespace detail {
class any_state_arm;
}

namespace sim {

// A process, until it has terminated; a timer, until it is over; or a queue's head or tail, until
// get() or put() would not have to wait.
class waitable {
 public:
  // NOLINTBEGIN(*-explicit-*): a list of things converts
  waitable(const process& subject) : process_(subject) { detail::process_access::require(subject); }
  template <class Thing>
    requires requires(const Thing& thing) { thing.as_condition(); }
  waitable(const Thing& thing) : condition_(thing.as_condition()) {}
  // NOLINTEND(*-explicit-*)

 private:
  friend class detail::any_state_arm;

  process process_;
  std::shared_ptr<detail::condition> condition_;
};

}  // namespace sim

namespace detail {

class RAMIE_AWAITABLE any_state_arm : public awaitable_arm<any_state_arm> {
 public:
  using result_type = std::size_t;

  any_state_arm() noexcept {}  // NOLINT(modernize-use-equals-default): not an aggregate
  void add(sim::waitable thing) { parts_.push_back({std::move(thing), {}}); }

  attempt_result attempt(worker& self, wait& parent);
  bool enlist(worker& self) noexcept;
  void withdraw() noexcept;
  [[nodiscard]] bool has_won() const noexcept { return winner() < parts_.size(); }
  std::size_t result();
  static void describe(std::vector<wait_note>& notes);

 private:
  struct part {
    sim::waitable thing;
    arm_waiter waiter;
  };

  [[nodiscard]] static wait_queue& watchers_of(const sim::waitable& thing) noexcept;
  [[nodiscard]] std::size_t winner() const noexcept;

  std::vector<part, seam_allocator<part>> parts_;
};

class RAMIE_AWAITABLE clock_arm : public awaitable_arm<clock_arm> {
 public:
  using result_type = duration;

  clock_arm() noexcept {}  // NOLINT(modernize-use-equals-default): not an aggregate

  attempt_result attempt(worker& self, wait& parent);
  bool enlist(worker& /*self*/) noexcept {
    waiter_.join(*watchers_);
    return true;
  }
  void withdraw() noexcept {
    if (waiter_.is_queued()) waiter_.leave(*watchers_);
  }
  [[nodiscard]] bool has_won() const noexcept { return waiter_.has_won(); }
  [[nodiscard]] duration result() const noexcept { return now() - since_; }
  static void describe(std::vector<wait_note>& notes);

 private:
  time_point since_;
  wait_queue* watchers_ = nullptr;
  arm_waiter waiter_;
};

}  // namespace detail

namespace sim {

// Awaited, or as an arm of select: waits for one of `things` and gives its position, the first if
// several are ready. It takes nothing, so another fibre may empty a queue before the caller runs.
// If the thing is a process that failed, its exception is thrown.
inline detail::any_state_arm wait_any(const std::vector<waitable>& things) {
  detail::any_state_arm arm;
  for (const waitable& thing : things) arm.add(thing);
  return arm;
}

template <std::convertible_to<waitable>... Things>
detail::any_state_arm wait_any(const Things&... things) {
  detail::any_state_arm arm;
  (arm.add(things), ...);
  return arm;
}

// Awaited, or as an arm of select: happens when the clock has moved on to a later event or timer,
// before anything else runs at the new time, and gives how far it moved. It keeps no run going.
inline detail::clock_arm clock_advance() noexcept { return {}; }

}  // namespace sim
}  // namespace ramie
