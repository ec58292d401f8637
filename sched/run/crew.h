// The threads that run a pool's workers.
//
// THE SLEEP PROTOCOL. tests/model/pool.pml checks it; change the two together.
//
// A worker is awake, the watcher, or a follower. The watcher sleeps in the inbox, where mail,
// timers and descriptors reach it. Followers sleep until there is no watcher. All of this state
// changes under the inbox's mutex, and:
//
//   (1) A worker that is not awake has no ready fibre, but for what the poller has just given it.
//   (2) If any worker is not awake, there is a watcher, or a follower has been called to be one,
//       or will be at the next tick.
//   (3) The watcher sleeps without a time limit only if no worker is awake. Only it can then wake.
//
// So no work is slept through. A ready fibre is in the inbox, which wakes the watcher, or by (1) in
// the list of a worker that is awake. If that worker stays busy, the watcher wakes by (2) and (3),
// and steals the fibre. The pool is at rest exactly when no worker is awake, there is no mail, and
// no timer or outside wait is pending.
//
// Before it sleeps, a worker may search: it stays awake for a moment, and looks for work without
// the mutex. That only saves time, and so does the spinning of a watcher or of a caller of wait().
//
// While its steals are paying (see steal_policy.h), the watcher also asks to be woken whenever a
// fibre is made ready. That only saves time, so it needs no ordering and may be missed.
#pragma once

#include <ramie/inspect/detail/census.h>
#include <ramie/rtl/executor/executor.h>
#include <ramie/rtl/worker/tick_call.h>
#include <ramie/sched/run/steal_policy.h>

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <thread>
#include <vector>

namespace ramie::detail {

class crew {
 public:
  explicit crew(executor& subject);

  // Blocks until the pool is at rest, and gives true and the fibres that are `left`; or until
  // stop(). Throws an exception that nobody has joined, or that of the job of `call`.
  bool wait(const job_call* call, census& left);
  // Blocks until a fibre is over and gives true, or until the pool is at rest.
  bool wait_until_over(fibre& subject) noexcept;

  // Ends the threads and destroys the fibres. Gives false instead if is_exiting_abruptly().
  bool shut_down() noexcept;

 private:
  // Written under the mutex. A busy worker reads it without, and needs only to see it some time.
  [[nodiscard]] bool is_closing() const noexcept {
    return closing_.load(std::memory_order_relaxed);
  }
  [[nodiscard]] bool is_at_rest() const noexcept;
  [[nodiscard]] bool has_settled(census& left);

  void run_worker(shift& member) noexcept;
  void trim_in_time() noexcept;
  bool search(shift& member, steal_policy& policy) noexcept;
  bool look_for_work(shift& member, steal_policy& policy, duration span) noexcept;
  [[nodiscard]] bool is_done() const noexcept;
  void spin_until_rest() const noexcept;
  bool jump_if_alone(shift& member) noexcept;
  bool steal(shift& member, steal_policy& policy) noexcept;
  void sleep(shift& member, steal_policy& policy) noexcept;
  void leave_watch(inbox::lock_type& held, const steal_policy& policy) noexcept;
  static void relieve(void* subject) noexcept;
  void follow(inbox::lock_type& held) noexcept;
  void fall_asleep() noexcept;
  void watch(shift& member, inbox::lock_type& held, duration span) noexcept;

  executor& home_;
  inbox& mail_;
  std::vector<steal_policy> policies_;  // one for each worker
  std::vector<std::thread> threads_;
  std::atomic<bool> closing_{false};
  const std::size_t cpus_;
  std::atomic<std::size_t> callers_{0};  // of wait()
  alignas(64) std::atomic<std::size_t> searching_{0};

  // Guarded by the inbox's mutex. Without it, `awake_` is a hint.
  std::atomic<std::size_t> awake_;
  bool has_watcher_ = false;
  time_point watch_ends_ = never;

  tick_call late_relief_;
};

}  // namespace ramie::detail
