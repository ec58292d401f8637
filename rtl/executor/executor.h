#pragma once

#include <ramie/rtl/executor/remote_calls.h>
#include <ramie/rtl/fibre/fibre.h>

#include <atomic>
#include <cstdint>
#include <exception>
#include <map>
#include <mutex>
#include <thread>

namespace ramie::detail {

// Names an executor for good: a channel can outlive the one that owned it. An id is odd if what
// it owns is guarded by locks, and even if one thread owns it. Bit 1 is free for a tag.
using executor_id = std::uint64_t;
inline constexpr executor_id nobody = 0;
inline constexpr executor_id everybody = 1;
[[nodiscard]] constexpr bool uses_locks(executor_id id) noexcept { return (id & 1) != 0; }

// Holds the process-wide lock under which executors are found, start and stop running, and learn of
// remote calls and failures. No transfer between fibres takes it. It nests, and is taken before any
// other lock.
[[nodiscard]] std::unique_lock<std::recursive_mutex> lock_process();

// One call of run(job). The job's exception goes to this caller and to no other.
struct job_call {
  fibre* job;
  std::atomic<bool> has_failed{false};   // alert() publishes it
  std::atomic<bool> has_company{false};  // another thread's call has overlapped it
  job_call* older = nullptr;
};

// A scheduler or pool, as the fibres and threads outside it see it.
//
// A scheduler's fibres and channels have no locks. Another thread may touch them only while it
// holds lock_process() and the scheduler is_safe_to_touch(); otherwise it must send a remote
// call.
class executor {
 public:
  executor(const executor&) = delete;
  executor& operator=(const executor&) = delete;

  [[nodiscard]] executor_id id() const noexcept { return id_; }
  [[nodiscard]] bool is_pool() const noexcept { return uses_locks(id_); }

  [[nodiscard]] std::size_t worker_count() const noexcept { return worker_count_; }

  // A worker has made a fibre ready. This wakes an idle worker only if one has asked for that.
  void announce_work() noexcept {
    if (wants_announcement_.load(std::memory_order_relaxed)) [[unlikely]]
      wake_idle_worker();
  }

  // Makes a fibre of this executor ready, from any thread.
  virtual void post(fibre& ready) noexcept = 0;

  // For the collector, while it has every other thread stopped: visits every live fibre there is.
  using fibre_visitor = void (*)(fibre& live) noexcept;
  static void visit_all_fibres(fibre_visitor visit) noexcept;

  // How many cancels its workers have made. It is only a hint.
  std::atomic<std::uint32_t> cancels{0};

  // A scheduler's fibre has been cancelled while it was not waiting, and may be the running one.
  virtual void note_cancel(const fibre& /*subject*/) noexcept {}

  // The caller is starting a batch of work that may turn out to be slow. Has the workers' turns
  // ended every millisecond or so for a while.
  virtual void keep_turns_short() noexcept {}

  // Whether this is the child of a fork, and the threads that run it are in the parent. Its state
  // may then be half changed and locked, so nothing may wake its fibres or send it a call.
  [[nodiscard]] bool is_left_behind() const noexcept { return is_left_behind_; }
  // In the child, finds those that are.
  static void adopt_after_fork() noexcept;

  // The caller holds lock_process() for these three.
  [[nodiscard]] static executor* find(executor_id id) noexcept;
  [[nodiscard]] bool is_safe_to_touch() const noexcept;
  // Runs `job` at once if is_safe_to_touch(), and else has the scheduler's own thread run it. Gives
  // false if there is no memory for that; there is room again once the scheduler has had the lock.
  [[nodiscard]] bool run_or_send(remote_call job) noexcept;

  // An exception that nobody has joined is kept here, with a reference to its fibre, until it is
  // joined or thrown from run(). The caller holds lock_process() for these three, too.
  void keep_failure(fibre& failed) noexcept;
  void forget_failure(fibre& failed) noexcept;
  // Nobody can join `failed` any more, so run() should not wait for the end to throw.
  void abandon_failure(fibre& failed) noexcept;

  // For fibres that are not over yet, the exception of theirs that was last read from a channel.
  // Each has a reference from here. The lock guards it.
  std::map<const fibre*, std::exception_ptr> failures_read;

  // If `failed` is the job of a run(job), tells that call and gives true. The caller holds the
  // lock.
  [[nodiscard]] bool give_to_caller(const fibre& failed) noexcept;
  void add_call(job_call& call) noexcept;
  void remove_call(job_call& call) noexcept;

  // For an executor that will never throw again. Lets go of the failures that it keeps, so that
  // each is printed unless a handle still takes it. Gives whether there were any.
  bool drop_failures() noexcept;

  // Has run() throw an exception that has no fibre to carry it. If another such is waiting, this
  // one is printed.
  void keep_stray_failure(std::exception_ptr error) noexcept;

 protected:
  // With no argument, a stand-in that owns no channel and is never opened.
  executor() = default;
  executor(bool pool, std::size_t workers) noexcept;
  ~executor() = default;

  // Has a worker look at the remote calls, and run() or wait() at has_urgent_failure().
  virtual void alert() noexcept {}

  virtual void wake_idle_worker() noexcept {}

  // Its part of visit_all_fibres(). It takes no lock.
  virtual void visit_fibres(fibre_visitor /*visit*/) noexcept {}

  // An executor can be found between these two calls.
  void open() noexcept;
  void close() noexcept;

  // A scheduler's thread owns its fibres and channels between these two calls. The first gives
  // false if a thread already does.
  [[nodiscard]] bool begin_running() noexcept;
  void end_running() noexcept;
  void run_remote_calls() noexcept;

  // A hint; take_failure() decides, under the lock.
  [[nodiscard]] bool has_urgent_failure() const noexcept {
    return has_urgent_failure_.load(std::memory_order_relaxed);
  }
  // Gives the oldest abandoned failure, or else, with `any`, the oldest of all, or null.
  [[nodiscard]] std::exception_ptr take_failure(bool any) noexcept;

  std::atomic<bool> wants_announcement_{false};  // only a hint

 private:
  wait_queue& failures_like(const fibre& failed) noexcept;
  void update_urgency() noexcept;

  const executor_id id_ = everybody;
  const std::size_t worker_count_ = 1;
  executor* older_ = nullptr;
  std::thread::id running_thread_;
  bool is_left_behind_ = false;
  remote_calls remote_calls_;
  std::atomic<bool> has_remote_calls_{false};
  job_call* newest_call_ = nullptr;
  wait_queue joinable_failures_;
  wait_queue abandoned_failures_;
  std::exception_ptr stray_failure_;
  std::atomic<bool> has_urgent_failure_{false};
};

}  // namespace ramie::detail
