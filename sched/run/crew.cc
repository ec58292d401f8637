// THE SLEEP PROTOCOL. tests/model/pool.pml checks it; change the two together.
//
// A worker is awake, the watcher, or a follower. The watcher sleeps in the inbox, where mail,
// timers and descriptors reach it. Followers sleep until there is no watcher. All of this state
// changes under the inbox's mutex, and:
//
//   (1) A worker that is not awake has no ready fibre, but for what the poller has just given it.
//   (2) If any worker is not awake, there is a watcher, or a follower has been called to be one.
//   (3) The watcher sleeps without a time limit only if no worker is awake. Only it can then wake.
//
// So no work is slept through. A ready fibre is in the inbox, which wakes the watcher, or by (1) in
// the list of a worker that is awake. If that worker stays busy, the watcher wakes by (2) and (3),
// and steals the fibre. The pool is at rest exactly when no worker is awake, there is no mail, and
// no timer or outside wait is pending.
//
// While its steals are paying (see steal_policy.h), the watcher also asks to be woken whenever a
// fibre is made ready. That only saves time, so it needs no ordering and may be missed.
#include <ramie/rtl/memory/trim.h>
#include <ramie/rtl/worker/blocked_thread.h>
#include <ramie/sched/executor/basic_executor.h>
#include <ramie/sched/pool.h>
#include <ramie/sched/run/cpus.h>
#include <ramie/sched/run/exiting.h>
#include <ramie/sched/run/steal_policy.h>

#include <algorithm>
#include <condition_variable>
#include <string>
#include <thread>

namespace ramie {
namespace detail {
namespace {

using namespace std::chrono_literals;

// While any worker is awake the watcher wakes to look for work, less and less often if it finds
// none.
constexpr duration shortest_sleep = 50us;
constexpr duration longest_sleep = steal_policy::longest_delay;

class pool_executor final : public basic_executor {
 public:
  pool_executor(const options& chosen, std::size_t workers)
      : basic_executor(chosen, workers, true), cpus_(usable_cpus()), awake_(workers) {
    threads_.reserve(workers);
    open();
    try {
      for (const auto& each : workers_)
        threads_.emplace_back([this, &self = *each] { run_worker(self); });
    } catch (...) {
      shut_down();
      throw;
    }
  }

  void require_may_run() override { refuse_to_block_a_fibre("a pool's wait() or run()"); }

  report run_to_rest(const job_call* call) override {
    require_may_run();
    for (;;) {
      census left;
      inbox::lock_type held = mail.lock();
      const std::uint64_t stops_seen = stops_reported_;
      settled_.wait(held, [&] {
        left.fibres.clear();
        return stops_ != stops_seen || has_urgent_failure() || has_failed(call) ||
               has_settled(left);
      });
      const bool stopped = stops_ != stops_seen;
      const bool interrupted = stopped || has_urgent_failure();
      held.unlock();
      trim();
      throw_failure(!interrupted, call);
      if (interrupted && !stopped) continue;  // somebody else has taken the exception

      held.lock();
      if (stopped) stops_reported_ = stops_;
      report result = take_counts();
      result.stuck = std::move(left.fibres);
      result.stopped = stopped;
      return result;
    }
  }

  void await_end(fibre& cancelled) noexcept override {
    // Nothing announces its end while other fibres keep the pool busy, so this looks now and then.
    while (!is_over(cancelled)) {
      inbox::lock_type held = mail.lock();
      const bool rests = settled_.wait_for(held, longest_sleep, [&] { return is_at_rest(); });
      held.unlock();
      if (rests && !is_over(cancelled)) cancel_stuck_cleanup();
    }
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

  bool shut_down() noexcept override {
    const bool is_abrupt = is_exiting_abruptly();
    if (current() == this && !is_abrupt)
      fatal_misuse("a pool was destroyed by one of its own fibres");
    {
      const inbox::lock_type held = mail.lock();
      closing_.store(true, std::memory_order_relaxed);
      mail.wake_sleeper();
      no_watcher_.notify_all();
    }
    if (is_abrupt) {
      give_a_second_to(threads_);
      return false;
    }
    for (std::thread& thread : threads_) thread.join();
    destroy_fibres();
    close();
    trim();
    return true;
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

  void wake_idle_worker() noexcept override {
    if (!wants_announcement_.exchange(false, std::memory_order_relaxed)) return;
    const inbox::lock_type held = mail.lock();
    if (watcher_ != this_worker) mail.wake_sleeper();  // the watcher makes fibres ready as it polls
  }

  void run_worker(paced_worker& self) noexcept {
    const worker_scope scope(self);
    steal_policy policy;
    while (!is_closing()) {
      if (!work(self) && !search(self, policy)) sleep(self, policy);
      trim_in_time();
    }
    trim();
  }

  // A follower may have memory of the same burst, and has slept through its end.
  void trim_in_time() noexcept {
    if (trim_if_due()) no_watcher_.notify_all();
  }

  // Looks for work for a little while, before the worker goes to sleep.
  bool search(paced_worker& self, steal_policy& policy) noexcept {
    const time_point start = now_real();
    policy.note_idle(start, self.counts.switches.get());
    for (time_point present = start; present < start + spin_time; present = now_real()) {
      gather(self);
      if (self.has_ready() || (present >= start + policy.delay() && steal(self, policy)))
        return true;
      if (has_virtual_time() && timers.next() != never) return jump_if_alone(self);
      if (mail.find_poller() == nullptr) {
        // Each look costs a busy worker a cache miss, so they grow further apart.
        mail.spin_until(present + policy.cost() + ((present - start) / 4), start);
      } else {
        mail.poll();
        if (!self.has_ready()) std::this_thread::yield();  // the peer may be on this processor
      }
    }
    return self.has_ready();
  }

  // The last worker awake moves virtual time itself, which spares waking the watcher to do it. With
  // a poller that is left to the watcher, who sees the descriptors.
  bool jump_if_alone(paced_worker& self) noexcept {
    inbox::lock_type held = mail.lock();
    const time_point next_timer = timers.next();  // read once: any thread may cancel it
    if (awake_ > 1 || mail.has_mail() || mail.find_poller() != nullptr || next_timer == never)
      return false;
    jump_to(next_timer);
    held.unlock();
    gather(self);
    return true;
  }

  // Takes about half of the ready fibres of some worker that is keeping them waiting.
  bool steal(paced_worker& self, steal_policy& policy) noexcept {
    const std::size_t first = self.random.below(static_cast<std::uint32_t>(workers_.size()));
    for (std::size_t i = 0; i < workers_.size(); ++i) {
      worker& victim = *workers_[(first + i) % workers_.size()];
      const std::uint32_t backlog = victim.backlog();
      if (backlog % 2 == 0) continue;
      // A fibre that its own worker takes sooner than a steal could is better left there.
      time_point start = now_real();
      for (const time_point limit = start + policy.cost(); start < limit; start = now_real())
        relax();
      if (victim.backlog() != backlog) continue;

      ready_list stolen;
      const std::size_t count =
          victim.with_ready([&](ready_list& list) { return list.split(stolen); });
      if (count == 0) continue;
      self.with_ready([&](ready_list& list) { list.append(stolen); });
      self.counts.steals.add(count);
      policy.note_steal(start, now_real(), self.counts.switches.get());
      gather(self);  // what it has taken may be running against a deadline that is new
      return true;
    }
    return false;
  }

  // Returns awake and with work, unless the pool is closing.
  void sleep(paced_worker& self, steal_policy& policy) noexcept {
    inbox::lock_type held = mail.lock();
    fall_asleep(self);
    follow(held);
    watcher_ = &self;
    for (duration span = std::max(shortest_sleep, policy.delay()); !is_closing();
         span = std::min(2 * span, longest_sleep)) {
      // A worker with no processor to run on would only take another's.
      const bool asks = policy.delay() < spin_time && awake_ > 0 && awake_ < cpus_;
      wants_announcement_.store(asks, std::memory_order_relaxed);
      watch(self, held, span);
      const bool still_asks = wants_announcement_.exchange(false, std::memory_order_relaxed);
      ++awake_;
      held.unlock();
      trim_in_time();
      gather(self);
      const bool found = self.has_ready() || steal(self, policy);
      // A fibre that does many steps in one request finds out in this way that they have turned
      // slow.
      if (!found && span == longest_sleep) end_turns();
      held.lock();
      if (found) break;
      if (asks && !still_asks) policy.back_off();
      fall_asleep(self);
    }
    watcher_ = nullptr;
    no_watcher_.notify_one();  // keeps (2)
  }

  void follow(inbox::lock_type& held) noexcept {
    while (watcher_ != nullptr && !is_closing()) {
      const time_point due = trim_deadline();
      if (due == never) {
        no_watcher_.wait(held);
      } else if (no_watcher_.wait_until(held, due) == std::cv_status::timeout) {
        held.unlock();
        trim_in_time();
        held.lock();
      }
    }
  }

  void fall_asleep(paced_worker& self) noexcept {
    outside_waits_ += std::exchange(self.outside_waits, 0);
    if (--awake_ > 0) return;
    settled_.notify_all();
    // The watcher may have planned its sleep before this worker set an earlier timer.
    if (has_virtual_time() || timers.next() < watch_ends_) mail.wake_sleeper();
  }

  void watch(paced_worker& self, inbox::lock_type& held, duration span) noexcept {
    const time_point next_timer = timers.next();  // read once: any thread may cancel it
    watch_ends_ = std::min(has_virtual_time() ? never : next_timer, trim_deadline());
    if (awake_ > 0) {
      watch_ends_ = std::min(watch_ends_, now_real() + span);  // keeps (3)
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
  const std::size_t cpus_;

  // Guarded by the inbox's mutex.
  std::size_t awake_;
  const worker* watcher_ = nullptr;
  time_point watch_ends_ = never;
  std::int64_t outside_waits_ = 0;  // exact once no worker is awake
  std::uint64_t stops_ = 0;
  std::uint64_t stops_reported_ = 0;
  std::condition_variable no_watcher_;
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

report pool::wait() { return run_and_report(); }

}  // namespace ramie
