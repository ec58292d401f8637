// Waiting for a state rather than a value, and for the clock to move.
#pragma once

#include <ramie/sched/timers.h>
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

// Something that `wait_any` can wait for. A process is ready once it has terminated, a timer once
// it is over, and a queue's head or tail when `get()` or `put()` would not have to wait.
class waitable {
 public:
  // NOLINTBEGIN(*-explicit-*): a list of things converts
  // Converts from a process, a timer, or a queue's head or tail. Throws `usage_error` for an empty
  // one.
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

// Awaited, or as an arm of select: waits until one of `things` is ready and gives its index, the
// first if several are. It takes nothing, so another fibre may empty a queue before the caller
// runs.
//
// If the thing is a process that failed, its exception is thrown. Throws `usage_error` outside a
// simulation, if there are no things, or if a process would wait for itself.
inline detail::any_state_arm wait_any(const std::vector<waitable>& things) {
  detail::any_state_arm arm;
  for (const waitable& thing : things) arm.add(thing);
  return arm;
}

// Does `wait_any` for processes, timers and queue ends that are listed as arguments.
template <std::convertible_to<waitable>... Things>
detail::any_state_arm wait_any(const Things&... things) {
  detail::any_state_arm arm;
  (arm.add(things), ...);
  return arm;
}

// Awaited, or as an arm of select: waits until the clock moves on to a later event or timer, and
// gives how far it moved. The caller runs before anything else at the new time. It keeps no run
// going, and ignores the last step of `run_for` to its limit. Throws `usage_error` outside a
// simulation.
inline detail::clock_arm clock_advance() noexcept { return {}; }

}  // namespace sim
}  // namespace ramie
