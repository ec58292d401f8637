#include <ramie/rtl/fibre/lifetime.h>
#include <ramie/rtl/memory/trim.h>
#include <ramie/sched/executor/basic_executor.h>
#include <ramie/sched/run/exiting.h>
#include <ramie/sched/run/host.h>
#include <ramie/sched/scheduler.h>

#include <algorithm>
#include <future>

namespace ramie {
namespace detail {
namespace {

using namespace std::chrono_literals;

class scheduler_executor final : public basic_executor {
 public:
  explicit scheduler_executor(const options& chosen) : basic_executor(chosen, 1, false) { open(); }

  enum class halt : std::uint8_t { at_rest, stopped, out_of_time };

  // Runs until `limit` on its own clock; if `waits` is false, only until nothing is ready.
  halt run_until(time_point limit, bool waits) {
    const running guard(*this);
    return finish(loop(limit, waits, nullptr), nullptr);
  }

  report run_to_rest(const job_call* call) override {
    const running guard(*this);
    census left;
    bool stopped = false;
    // A fibre that is not parked at rest is on its way from another thread, or from the collector.
    do {
      left.fibres.clear();
      stopped = finish(loop(never, true, call), call) == halt::stopped;
    } while (!stopped && !count_fibres(left));
    report result = take_counts();
    result.stuck = std::move(left.fibres);
    result.stopped = stopped;
    return result;
  }

  void require_may_run() override { const running guard(*this); }

  void await_end(fibre& cancelled) noexcept override {
    const running guard(*this);
    for (gather(self()); !is_over(cancelled);) {
      trim_if_due();
      if (work(self(), 1)) continue;
      if (!mail.has_mail() && expects_nothing()) cancel_stuck_cleanup();
      if (!self().has_ready()) idle(never);
    }
  }

  void stop() noexcept override {
    // run() may see the flag and return at once; the lock holds off the destructor until this ends.
    const auto lock = lock_process();
    stop_.store(true, std::memory_order_relaxed);  // alert() publishes it
    alert();
  }

  std::vector<fibre_info> live_fibres() override {
    using job_type = std::packaged_task<std::vector<fibre_info>()>;
    auto job = std::make_unique<job_type>([this] {
      census all;
      count_fibres(all);
      return std::move(all.fibres);
    });
    auto answer = job->get_future();
    const auto run_job = [](void* sent) noexcept {
      (*std::unique_ptr<job_type>(static_cast<job_type*>(sent)))();
    };
    auto lock = lock_process();
    if (!run_or_send({run_job, job.get()})) throw std::bad_alloc();
    static_cast<void>(job.release());  // run_job has it
    lock.unlock();
    return answer.get();
  }

  bool shut_down() noexcept override {
    const bool was_idle = begin_running();
    if ((!was_idle || has_fibres()) && is_exiting_abruptly()) {
      if (was_idle) end_running();
      return false;
    }
    if (!was_idle) fatal_misuse("a scheduler was destroyed while it was running");
    destroy_fibres();
    end_running();
    close();
    trim();
    return true;
  }

  host& ensure_host(std::unique_ptr<host> (*make)(basic_executor&)) {
    const auto lock = lock_process();
    if (host_ == nullptr) {
      host_ = make(*this);
      hand_to_host();
    }
    return *host_;
  }

 private:
  class running {
   public:
    explicit running(scheduler_executor& owner) : owner_(owner), scope_(owner.self()) {
      if (!owner.begin_running()) misuse("run() was called on a scheduler that is already running");
      if (owner.mail.find_poller() != nullptr) owner.mail.end_host_sleep();
    }
    running(const running&) = delete;
    running& operator=(const running&) = delete;
    ~running() {
      owner_.end_running();
      if (owner_.mail.find_poller() != nullptr) owner_.hand_to_host();
    }

   private:
    scheduler_executor& owner_;
    worker_scope scope_;
  };

  paced_worker& self() noexcept { return *workers_.front(); }

  // Whether neither time nor anything outside can make a fibre ready.
  bool expects_nothing() noexcept { return self().outside_waits == 0 && timers.next() == never; }

  // Leaves it to the host, if there is one, to wait for work. A run under way does that at its end.
  void hand_to_host() noexcept {
    const auto lock = lock_process();
    if (host_ == nullptr || !begin_running()) return;
    host_->set_alarm(has_virtual_time() ? never : timers.next());
    mail.begin_host_sleep(self().has_ready() || has_urgent_failure() ||
                          stop_.load(std::memory_order_relaxed));
    end_running();
  }

  void note_cancel(const fibre& subject) noexcept override { self().note_cancel(subject); }

  void alert() noexcept override {
    if (current() == this) {
      self().end_turn();
      horizon_ = {};
    }
    mail.alert();
  }

  halt loop(time_point limit, bool waits, const job_call* call) noexcept {
    // A real limit is checked after every request, as any one of them may be slow.
    const bool watches_clock = limit != never && !has_virtual_time();
    gather(self());
    if (mail.find_poller() != nullptr) mail.poll();
    while (!has_urgent_failure() && !has_failed(call) && !stop_.load(std::memory_order_relaxed)) {
      trim_if_due();
      horizon_ = waits ? limit : time_point();
      const bool worked = watches_clock ? work(self(), 1) : work(self());
      if (!worked && !mail.has_mail()) {
        if (has_virtual_time() && limit != never && timers.next() > limit) jump_to(limit);
        if (expects_nothing()) return halt::at_rest;
        if (!waits || (has_virtual_time() && now() >= limit)) return halt::out_of_time;
      }
      if (watches_clock && now() >= limit) return halt::out_of_time;
      if (!worked) idle(watches_clock ? limit : never);
    }
    return halt::stopped;
  }

  // Waits for something to become ready, or until `limit` on the steady clock.
  void idle(time_point limit) noexcept {
    if (mail.has_mail()) {
      // There is no need to wait.
    } else if (has_virtual_time() && timers.next() != never) {
      if (mail.find_poller() != nullptr) mail.poll();
      if (!self().has_ready()) jump_to(timers.next());
    } else {
      limit = std::min({limit, timers.next(), trim_deadline()});
      if (self().outside_waits > 0 && mail.find_poller() == nullptr) spin(limit);
      inbox::lock_type held = mail.lock();
      mail.sleep(held, limit);
    }
    gather(self());
  }

  // Two threads that yield one processor to each other stay there, though another is idle, until
  // one of them sleeps and the kernel chooses where to wake it. So now and then this one does.
  void spin(time_point limit) noexcept {
    constexpr unsigned yields_for_a_sleep = 32;
    if (std::exchange(sleeps_next_, false)) return;
    const time_point start = now_real();
    if (mail.spin_until(std::min(limit, start + spin_time), start)) return;
    sleeps_next_ = shared_turns_++ % yields_for_a_sleep == 0;
  }

  halt finish(halt why, const job_call* call) {
    if (why != halt::out_of_time) trim();
    throw_failure(why == halt::at_rest, call);
    if (why == halt::stopped) stop_.store(false, std::memory_order_relaxed);
    return why;
  }

  std::unique_ptr<host> host_;  // guarded by lock_process()
  std::atomic<bool> stop_{false};
  unsigned shared_turns_ = 0;
  bool sleeps_next_ = false;
};

scheduler_executor& executor_of(basic_executor& base) noexcept {
  return static_cast<scheduler_executor&>(base);
}

}  // namespace
}  // namespace detail

using halt = detail::scheduler_executor::halt;

scheduler::scheduler(const options& chosen)
    : executor_api(std::make_unique<detail::scheduler_executor>(chosen)) {}

report scheduler::run() { return run_and_report(); }

bool scheduler::run_ready() {
  require_usable();
  return detail::executor_of(*executor_).run_until(detail::never, false) != halt::at_rest;
}

bool scheduler::run_until(time_point limit) {
  require_usable();
  return detail::executor_of(*executor_).run_until(limit, true) != halt::at_rest;
}

detail::host& detail::host::of(scheduler& guest, std::unique_ptr<host> (*make)(basic_executor&)) {
  guest.require_usable();
  return executor_of(*guest.executor_).ensure_host(make);
}

std::optional<time_point> scheduler::next_deadline() const noexcept {
  const time_point next = executor_->timers.next();
  return next == detail::never ? std::nullopt : std::optional(next);
}

}  // namespace ramie
