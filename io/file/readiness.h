// Where fibres wait for a descriptor.
//
// An announcement is only ever a hint to try again. Each waiter that it wakes makes its system call
// afresh, in its own fibre. Hence:
//
//   - Nothing is read or accepted on behalf of a fibre, so a wait that loses or is cancelled has
//     taken nothing, and has used up no event.
//   - A needless announcement is harmless. There is one `readiness` for each descriptor number, for
//     as long as the process lasts, so a poller may hold on to it whatever has become of the
//     descriptor, and a descriptor needs no link to the pollers that have watched it.
//
// No event is slept through, because a waiter reads the count of announcements before its system
// call, and joins the queue only if the count is still the same.
//
// An event wakes only the first waiter. When that one leaves its wait, for whatever reason, it
// wakes the next if the descriptor is still ready, and so on through those who joined before the
// event. Each executor has a queue of its own, so that one which is not running holds up no other.
#pragma once

#include <ramie/rtl/wait/wait.h>

#include <array>
#include <atomic>
#include <cstdint>
#include <functional>
#include <vector>

namespace ramie::detail {

enum class io_side : std::uint8_t { input, output };

// How far a call that must not wait has got.
enum class progress : std::uint8_t {
  done,
  blocked,   // the poller will say when to try again
  deferred,  // readiness::announce_after() will
  paused,    // it can try again as soon as the worker has seen to its other duties
};

struct descriptor_waiter : arm_waiter {
  std::uint32_t seen = 0;   // the count of announcements before its system call
  std::uint32_t queue = 0;  // which of its side's queues it has joined
  bool must_relay = false;  // an event has woken it, and others were left waiting
};

class readiness {
 public:
  [[nodiscard]] static readiness& of(int number);

  // Acquire pairs with the release in announce(): who sees the count sees a close before it.
  [[nodiscard]] std::uint32_t announcements(io_side side) noexcept {
    return line_of(side).announcements.load(std::memory_order_acquire);
  }

  // Gives false if there has been an announcement since the count that the newcomer has seen.
  [[nodiscard]] bool join(io_side side, descriptor_waiter& newcomer, executor_id home);
  void leave(io_side side, descriptor_waiter& member) noexcept;

  // These wake every waiter, and the first of each executor.
  void announce(io_side side) noexcept;
  void announce_event(io_side side) noexcept;

  // Wakes the next in the queue that `woken` was in.
  void relay(io_side side, const descriptor_waiter& woken) noexcept;

  // For what no poller reports: announces input once a spare thread has returned from `pause`. It
  // does nothing if such an announcement is on its way already. If no thread is to be had, it calls
  // `pause` itself. The result is for the caller's operation to give.
  [[nodiscard]] progress announce_after(const std::function<void()>& pause);

  // For the child of a fork.
  void forget_other_threads() noexcept;

  // Keeps a poll and the transfer that it allows together. It is here so that a fork can free it.
  spin_lock transfer_lock;

 private:
  struct executor_queue {
    executor_id home{};
    wait_queue waiters;
  };

  struct line {
    std::vector<executor_queue> queues;  // one that is empty may pass to another executor
    std::atomic<std::uint32_t> announcements{0};
    spin_lock lock;
  };

  line& line_of(io_side side) noexcept { return lines_[static_cast<std::size_t>(side)]; }

  std::array<line, 2> lines_;
  std::atomic<bool> is_pausing_{false};
};

}  // namespace ramie::detail
