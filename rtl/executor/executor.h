// An executor owns fibres, timers and the workers that run them. A scheduler is an executor with
// one worker, on its caller's thread, and a pool is one with a thread for each. Either makes each
// of its workers call work() again and again.
#pragma once

#include <ramie/rtl/executor/host.h>
#include <ramie/rtl/executor/remote_calls.h>
#include <ramie/rtl/executor/timer_queue.h>
#include <ramie/rtl/executor/virtual_clock.h>
#include <ramie/rtl/fibre/failures.h>
#include <ramie/rtl/wait/completion.h>
#include <ramie/rtl/worker/inbox.h>
#include <ramie/rtl/worker/shift.h>

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <vector>

namespace ramie::detail {

// Whatever watches an executor's fibres run, such as a trace or a profile.
class executor_observer {
 public:
  // Has to call executor::take_turn(), with the same arguments and its own worker_observer.
  virtual void observe_turn(shift& member, fibre& first, int most_requests) noexcept = 0;

 protected:
  ~executor_observer() = default;
};

class executor {
 public:
  struct settings {
    bool is_pool = false;
    std::size_t workers = 1;
    bool has_virtual_time = false;
    std::optional<std::uint64_t> shuffle_seed{};
  };

  explicit executor(const settings& chosen);
  executor(const executor&) = delete;
  executor& operator=(const executor&) = delete;
  // It has no fibre left.
  ~executor();

  // The executor that the calling thread is running a fibre of, or null.
  [[nodiscard]] static executor* current() noexcept {
    return this_worker != nullptr ? this_worker->home() : nullptr;
  }
  // Throws if the worker is a plain thread's.
  [[nodiscard]] static executor& of(const worker& self) {
    if (self.home() == nullptr) misuse("this wait needs a scheduler or a pool");
    return *self.home();
  }

  [[nodiscard]] executor_id id() const noexcept { return parts_.id; }
  [[nodiscard]] bool is_pool() const noexcept { return uses_locks(id()); }
  [[nodiscard]] std::span<const std::unique_ptr<shift>> shifts() const noexcept { return shifts_; }

  [[nodiscard]] bool has_virtual_time() const noexcept { return has_virtual_time_; }
  [[nodiscard]] time_point now() const noexcept {
    return has_virtual_time_ ? clock.now() : now_real();
  }
  // Each worker of a pool has timers of its own, so that they share no lock. But virtual time keeps
  // all in one queue, and so in one order.
  [[nodiscard]] timer_queue& timers_for(const worker& self) noexcept {
    return more_timers_.empty() || self.index() == 0 ? timers : *more_timers_[self.index() - 1];
  }
  // The earliest deadline, or `never`. On a pool it may be stale unless every worker is asleep.
  [[nodiscard]] time_point next_deadline() const noexcept;
  // Whether neither time nor anything outside can make a fibre ready. It may be stale likewise.
  [[nodiscard]] bool expects_nothing() const noexcept;

  // For a scheduler's request that leaves no fibre ready and no timer due before `target`: moves
  // virtual time there, as its loop would. Gives false if that has anything to see to first. It
  // saves a third of the car-wash row.
  [[nodiscard]] bool try_jump_to(time_point target) noexcept {
    if (target >= clock.horizon || mail.has_mail() || mail.find_poller() != nullptr ||
        !clock.watchers.is_idle()) {
      return false;
    }
    clock.jump_to(target);
    return true;
  }

  // ---- From any thread.

  // Starts a fibre behind the ready ones.
  void spawn(fibre& fresh) noexcept;

  // A run() that is under way, or else the next one, answers each stop by returning.
  void stop() noexcept;
  [[nodiscard]] std::uint64_t stops_answered() const noexcept { return stops_answered_; }
  [[nodiscard]] bool is_stopped_after(std::uint64_t answered) const noexcept {
    return stops_ != answered;
  }
  void answer_stops() noexcept { stops_answered_ = stops_.load(); }

  // Fills the one slot for an observer, which has to outlive the executor's last turn.
  void set_observer(executor_observer& observer) noexcept;
  void end_turns() noexcept;

  template <class Visit>
  void for_each_registry(Visit visit) {
    for (const auto& each : shifts_) visit(each->fibres());
    visit(from_outside_);
  }

  // ---- For the thread that runs `member`.

  // Has it take a turn, and then gather. Gives false if no fibre was ready.
  bool work(shift& member, int most_requests = shift::whole_slice) noexcept;
  void take_turn(shift& member, fibre& first, int most_requests,
                 worker_observer* observer) noexcept;
  // Takes in mail, remote calls, due timers and, now and then, the poller's events.
  void gather(shift& member) noexcept;
  void take_mail(shift& member) noexcept;

  // ---- While no other thread runs a worker.

  [[nodiscard]] bool has_fibres() noexcept;
  void destroy_fibres() noexcept;

  inbox mail;
  remote_calls remote{mail};
  failure_store failures{[this] { mail.alert(); }};
  timer_queue timers;  // the first worker's
  virtual_clock clock;
  // Completes once a shutdown has waited a second, for frames that may wait for a loop nobody runs.
  completion patience;
  std::unique_ptr<detail::host> host;  // a scheduler's, if it has one; guarded by lock_process()

 private:
  friend class directory;

  void restart_outside_waits() noexcept;
  void expire(timer_queue& queue, shift& member, time_point present) noexcept;
  void expire_everywhere(shift& member, time_point present) noexcept;

  const executor_parts parts_;
  const bool has_virtual_time_;
  const bool shuffles_;
  bool was_forked_ = false;  // it goes on in the child of a fork, and has not run there yet
  std::vector<std::unique_ptr<shift>> shifts_;
  std::vector<std::unique_ptr<timer_queue>> more_timers_;
  registry from_outside_{parts_, true};
  std::atomic<executor_observer*> observer_{nullptr};
  std::atomic<std::uint64_t> stops_{0};
  std::atomic<std::uint64_t> stops_answered_{0};
  executor* older_ = nullptr;  // its neighbours in the directory
  executor* newer_ = nullptr;
};

}  // namespace ramie::detail
