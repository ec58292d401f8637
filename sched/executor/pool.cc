// THE SLEEP PROTOCOL. tests/model/pool.pml checks it; change the two together.
//
// A worker is awake, the watcher, or a follower. The watcher sleeps in the inbox, where mail,
// timers and descriptors reach it. Followers sleep until the watch is free. All of this state
// changes under the inbox's mutex, and:
//
//   (1) A worker that is not awake has no ready fibre, but for what the poller has just given it.
//   (2) If any worker is not awake, there is a watcher, or a follower has been called to be one.
//   (3) The watcher sleeps without a time limit only if no worker is awake. Only it can then wake.
//
// So making a fibre ready never has to wake anybody, which keeps hand-offs cheap: while its worker
// is busy, the watcher patrols by (3) and steals what is left waiting. And the pool is at rest
// exactly when no worker is awake, there is no mail, and no timer or outside wait is pending.
#include <ramie/rtl/wait/blocked_thread.h>
#include <ramie/rtl/wait/end_arm.h>
#include <ramie/sched/executor/basic_executor.h>
#include <ramie/sched/executor/cpus.h>
#include <ramie/sched/executor/stealing.h>
#include <ramie/sched/pool.h>

#include <algorithm>
#include <condition_variable>
#include <string>
#include <thread>

namespace ramie {
namespace detail {
namespace {

using namespace std::chrono_literals;

// The watcher looks less and less often while it finds nothing.
constexpr duration first_patrol = 50us;
constexpr duration last_patrol = 1ms;

class pool_executor final : public basic_executor {
 public:
  pool_executor(const options& chosen, std::size_t workers)
      : basic_executor(chosen, workers, true), awake_(workers) {
    threads_.reserve(workers);
    for (const auto& each : workers_) thieves_.add(*each);
    open();
    try {
      for (const auto& each : workers_)
        threads_.emplace_back([this, &self = *each] { serve(self); });
    } catch (...) {
      shut_down();
      throw;
    }
  }

  void require_may_run() override { refuse_to_block_a_fibre("a pool's wait() or run()"); }

  report run_to_rest() override {
    require_may_run();
    for (;;) {
      census left;
      inbox::lock_type held = mail.lock();
      const std::uint64_t stops_seen = stops_served_;
      settled_.wait(held, [&] {
        left.fibres.clear();
        return stops_ != stops_seen || has_urgent_failure() || has_settled(left);
      });
      const bool stopped = stops_ != stops_seen;
      const bool interrupted = stopped || has_urgent_failure();
      held.unlock();
      throw_failure(!interrupted);
      if (interrupted && !stopped) continue;  // somebody else has taken the exception

      held.lock();
      if (stopped) stops_served_ = stops_;
      report result = take_counts();
      result.stuck = std::move(left.fibres);
      result.stopped = stopped;
      return result;
    }
  }

  void await_end(fibre& cancelled) noexcept override {
    blocked_thread("run()").await(
        sole<end_arm>(end_arm(cancelled.joiners_lock, cancelled.joiners, {})));
  }

  void stop() noexcept override {
    const inbox::lock_type held = mail.lock();
    ++stops_;
    settled_.notify_all();
  }

  std::vector<fibre_info> live_fibres() override {
    census all;
    count_fibres(all);
    return std::move(all.fibres);
  }

  void shut_down() noexcept override {
    if (current() == this) fatal_misuse("a pool was destroyed by one of its own fibres");
    {
      const inbox::lock_type held = mail.lock();
      closing_.store(true, std::memory_order_relaxed);
      mail.wake_sleeper();
      watch_is_free_.notify_all();
    }
    for (std::thread& thread : threads_) thread.join();
    destroy_fibres();
    close();
  }

 private:
  // Written under the mutex. A busy worker reads it without, and needs only to see it some time.
  [[nodiscard]] bool is_closing() const noexcept {
    return closing_.load(std::memory_order_relaxed);
  }

  [[nodiscard]] bool is_at_rest() const noexcept {
    return awake_ == 0 && !mail.has_mail() && outside_waits_ == 0 && timers.next() == never;
  }

  // A fibre that is not parked though the pool is at rest is on its way from another thread, or
  // from the collector, which needs a worker to bring it.
  [[nodiscard]] bool has_settled(census& left) {
    if (!is_at_rest()) return false;
    if (count_fibres(left)) return true;
    if (collector_needs_help()) mail.wake_sleeper();
    return false;
  }

  void alert() noexcept override {
    const inbox::lock_type held = mail.lock();
    settled_.notify_all();
  }

  void serve(paced_worker& self) noexcept {
    const worker_scope scope(self);
    while (!is_closing()) {
      if (!work(self) && !search(self)) rest(self);
    }
  }

  // Looks for work a little before going to sleep.
  bool search(paced_worker& self) noexcept {
    const time_point limit = now_real() + spin_time;
    while (!look(self)) {
      if (now_real() >= limit) return false;
      if (mail.find_poller() == nullptr) {
        mail.spin_until(now_real() + stealing::delay);
      } else {
        mail.poll();
        if (!self.has_ready()) std::this_thread::yield();  // the peer may be on this processor
      }
    }
    return true;
  }

  bool look(paced_worker& self) noexcept {
    gather(self);
    return self.has_ready() || thieves_.steal(self.index);
  }

  // Returns awake and with work, unless the pool is closing.
  void rest(paced_worker& self) noexcept {
    inbox::lock_type held = mail.lock();
    fall_asleep(self);
    watch_is_free_.wait(held, [this] { return !watched_ || is_closing(); });
    watched_ = true;
    for (duration patrol = first_patrol; !is_closing();
         patrol = std::min(2 * patrol, last_patrol)) {
      watch(self, held, patrol);
      ++awake_;
      held.unlock();
      const bool found = look(self);
      held.lock();
      if (found) break;
      fall_asleep(self);
    }
    watched_ = false;
    watch_is_free_.notify_one();  // keeps (2)
  }

  void fall_asleep(paced_worker& self) noexcept {
    outside_waits_ += std::exchange(self.outside_waits, 0);
    if (--awake_ > 0) return;
    settled_.notify_all();
    // The watcher may have planned its sleep before this worker set an earlier timer.
    if (has_virtual_time() || timers.next() < watch_ends_) mail.wake_sleeper();
  }

  void watch(paced_worker& self, inbox::lock_type& held, duration patrol) noexcept {
    const time_point next_timer = timers.next();  // read once: any thread may cancel it
    watch_ends_ = has_virtual_time() ? never : next_timer;
    if (awake_ > 0) {
      watch_ends_ = std::min(watch_ends_, now_real() + patrol);  // keeps (3)
    } else if (has_virtual_time() && next_timer != never && !mail.has_mail()) {
      // A descriptor that is ready by now goes before any deadline.
      if (mail.find_poller() != nullptr) mail.sleep(held, time_point::min());
      if (!self.has_ready() && !mail.has_mail() && timers.next() == next_timer) jump_to(next_timer);
      return;
    }
    mail.sleep(held, watch_ends_);
  }

  std::vector<std::thread> threads_;
  std::atomic<bool> closing_{false};
  stealing thieves_;

  // Guarded by the inbox's mutex.
  std::size_t awake_;
  bool watched_ = false;
  time_point watch_ends_ = never;
  std::int64_t outside_waits_ = 0;  // exact once no worker is awake
  std::uint64_t stops_ = 0;
  std::uint64_t stops_served_ = 0;
  std::condition_variable watch_is_free_;
  std::condition_variable settled_;  // for callers of wait()
};

std::size_t checked_size(std::size_t workers) {
  constexpr std::size_t most_workers = 4096;
  if (workers == 0 || workers > most_workers) {
    misuse("a pool needs from 1 to " + std::to_string(most_workers) + " workers, not " +
           std::to_string(static_cast<std::ptrdiff_t>(workers)));
  }
  return workers;
}

}  // namespace
}  // namespace detail

pool::pool(std::size_t workers, const options& chosen)
    : executor_api(std::make_unique<detail::pool_executor>(chosen, detail::checked_size(workers))) {
}

std::size_t pool::default_size() { return detail::usable_cpus(); }

std::size_t pool::size() const noexcept { return executor_->worker_count(); }

report pool::wait() { return executor_->run_to_rest(); }

}  // namespace ramie
