// What a scheduler and a pool have in common: a scheduler is an executor with one worker, on its
// caller's thread, and a pool is one with a thread for each.
#pragma once

#include <ramie/inspect/detail/census.h>
#include <ramie/inspect/detail/profiler.h>
#include <ramie/inspect/detail/trace_recorder.h>
#include <ramie/rtl/executor/timer_queue.h>
#include <ramie/rtl/wait/completion.h>
#include <ramie/rtl/worker/inbox.h>
#include <ramie/rtl/worker/worker.h>
#include <ramie/sched/executor/watchdog.h>
#include <ramie/sched/options.h>

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

namespace ramie::detail {

class basic_executor : public executor {
 public:
  virtual ~basic_executor() = default;

  // The executor that the calling thread is running a fibre of, or null.
  [[nodiscard]] static basic_executor* current() noexcept;
  // Throws if the worker is not an executor's.
  [[nodiscard]] static basic_executor& of(const worker& self);

  [[nodiscard]] bool has_virtual_time() const noexcept { return virtual_time_; }
  [[nodiscard]] time_point virtual_now() const noexcept {
    return virtual_now_.load(std::memory_order_relaxed);
  }
  [[nodiscard]] time_point now() const noexcept {
    return virtual_time_ ? virtual_now() : now_real();
  }

  // For a request that leaves no fibre ready and no timer due before `target`: moves virtual time
  // there, as the scheduler's loop would. Gives false if that loop has anything to see to first.
  // It saves a third of the car-wash row.
  [[nodiscard]] bool try_jump_to(time_point target) noexcept {
    if (target >= horizon_ || mail.has_mail() || mail.find_poller() != nullptr ||
        !timers.clock_watchers.is_idle()) {
      return false;
    }
    virtual_now_.store(target, std::memory_order_relaxed);
    return true;
  }

  // These may be called on any thread.
  void spawn(fibre& fresh) noexcept;
  void post(fibre& ready) noexcept final {
    if (!is_left_behind()) mail.post(ready);
  }
  virtual void stop() noexcept = 0;
  [[nodiscard]] virtual std::vector<fibre_info> live_fibres() = 0;
  [[nodiscard]] counters totals() const noexcept;
  void start_trace(std::size_t most_events);
  [[nodiscard]] trace stop_trace() { return recorder_.stop(); }
  void start_profile();

  // Throws unless the calling thread may run_to_rest() now.
  virtual void require_may_run() = 0;
  // Returns when nothing can run any more, or on stop(). Throws an exception that nobody joined,
  // or that of the job of `call`, which may be null.
  virtual report run_to_rest(const job_call* call) = 0;
  // Returns when a fibre that has been cancelled is over.
  virtual void await_end(fibre& cancelled) noexcept = 0;
  // Destroys every fibre and closes the executor. It must come before the destructor. Gives false
  // instead if is_exiting_abruptly() and that might never end: the executor has to stay as it is.
  virtual bool shut_down() noexcept = 0;

  timer_queue timers;
  inbox mail;
  // Real deadlines whose timers wait for a ready fibre to set them. While there is one, fibres take
  // a request each in turn, so that no busy one can keep that fibre waiting.
  std::atomic<int> unset_timers{0};
  profiler profiles;
  // The ids, sorted, of the fibres that the latest run(job) left stuck with work to do, unless the
  // program has had a report since. Guarded by lock_process().
  std::vector<std::uintptr_t> unreported;
  // Completes once a shutdown has waited a second, for frames that may wait for a loop nobody runs.
  completion patience;

 protected:
  // A worker, with the pace at which it turns from fibres to other duties.
  struct paced_worker : worker {
    paced_worker(basic_executor& home, std::uint32_t position, std::uint64_t seed) noexcept
        : worker(home, seed + position), index(position) {}

    std::uint32_t index;
    int turn = longest_turn;
    int until_rotation = rotation_period;
    std::uint64_t finished_at_rotation = 0;
    time_point last_look;
    time_point last_poll;
    time_point last_duty;
    time_point next_promotion;
    duration time_saved{};  // by its latest single requests, against 4 us each
    std::uint32_t cancels_seen = 0;
    bool wants_promotion = false;
  };

  basic_executor(const options& chosen, std::size_t workers, bool pool);

  // Runs ready fibres for one turn, then gathers. Gives false if none was ready.
  bool work(paced_worker& self, int most_requests = longest_turn) noexcept;

  // Takes in mail, remote calls, due timers and, now and then, the poller's events.
  void gather(paced_worker& self) noexcept;

  void keep_turns_short() noexcept override;

  void end_turns() noexcept {
    for (const auto& each : workers_) each->end_turn();
  }

  // Moves virtual time forward. No fibre is running.
  void jump_to(time_point target) noexcept;

  // Describes the live fibres, oldest first for each worker. Gives whether all are parked.
  bool count_fibres(census& result);
  // The counts since the last call. One thread at a time calls it.
  report take_counts() noexcept;
  [[nodiscard]] static bool has_failed(const job_call* call) noexcept {
    return call != nullptr && call->has_failed.load(std::memory_order_relaxed);
  }
  void throw_failure(bool any, const job_call* call);

  // For await_end(), at rest: cancels a clean-up of finally() that would keep it waiting for ever.
  void cancel_stuck_cleanup() noexcept;

  // No other thread is running a worker.
  [[nodiscard]] bool has_fibres() noexcept;
  void destroy_fibres() noexcept;

  // About what it costs to sleep and be woken, and so how long an idle worker spins first.
  static constexpr duration spin_time = std::chrono::microseconds(60);

  std::vector<std::unique_ptr<paced_worker>> workers_;
  time_point horizon_;  // try_jump_to() stays short of it

 private:
  // Requests in a turn. Looking around costs about as much as five.
  static constexpr int longest_turn = 256;
  // Requests between rotations of the ready list. It is a count and not a time, so that the same
  // program gives the same order.
  static constexpr int rotation_period = 1024;

  [[nodiscard]] bool has_real_duties() const noexcept;
  void follow_clock(paced_worker& self) noexcept;
  static bool keeps_stack_whole(paced_worker& self, const ready_list& list) noexcept;
  void admit_fibres() noexcept;
  template <class Visit>
  void for_each_registry(Visit visit);
  void visit_fibres(fibre_visitor visit) noexcept final;
  template <class Counter>
  std::uint64_t total(Counter worker_counts::* which) const noexcept;

  const bool virtual_time_;
  const bool shuffles_;
  std::atomic<time_point> virtual_now_{};
  registry from_outside_{*this, true};
  std::atomic<std::uint64_t> spawns_from_outside_{0};
  report reported_;
  trace_recorder recorder_;
  watchdog watchdog_{[this] { end_turns(); }};
};

}  // namespace ramie::detail
