#include <ramie/rtl/fibre/lifetime.h>
#include <ramie/rtl/memory/trim.h>
#include <ramie/rtl/sync/fork.h>
#include <ramie/sched/run/exiting.h>
#include <ramie/sched/run/solo.h>

#include <algorithm>
#include <utility>

namespace ramie::detail {
namespace {

bool is_interrupted(const executor& subject, const job_call* call) noexcept {
  return subject.failures.interrupts(call) || subject.is_stopped_after(subject.stops_answered());
}

}  // namespace

// What has come while it was not running makes no difference to whether this run is repeatable.
solo::solo(executor& subject)
    : home_(subject), member_(*subject.shifts().front()), scope_(member_.self) {
  if (home_.mail.find_poller() != nullptr) {
    const auto lock = lock_process();
    if (home_.host != nullptr) home_.host->admit_run();
  }
  if (!home_.remote.begin_running())
    misuse("run() was called on a scheduler that is already running");
  if (home_.mail.find_poller() != nullptr) home_.mail.end_host_sleep();
  home_.take_mail(member_);
  const bool has_real_timers = !home_.has_virtual_time() && home_.timers.next() != never;
  member_.begin_run(has_real_timers || home_.mail.find_poller() != nullptr);
}

solo::~solo() {
  home_.remote.end_running();
  if (home_.mail.find_poller() != nullptr) hand_to_host(home_);
}

void solo::hand_to_host(executor& subject) noexcept {
  const auto lock = lock_process();
  if (subject.host == nullptr || !subject.remote.begin_running()) return;
  subject.host->set_alarm(subject.has_virtual_time() ? never : subject.timers.next());
  subject.mail.begin_host_sleep(subject.shifts().front()->self.has_ready() ||
                                is_interrupted(subject, nullptr));
  subject.remote.end_running();
}

bool solo::shut_down(executor& subject) noexcept {
  const bool was_idle = subject.remote.begin_running();
  if ((!was_idle || subject.has_fibres()) && is_exiting_abruptly()) {
    if (was_idle) subject.remote.end_running();
    return false;
  }
  if (!was_idle) fatal_misuse("a scheduler was destroyed while it was running");
  subject.destroy_fibres();
  subject.remote.end_running();
  return true;
}

// A fibre that is not parked at rest is on its way from another thread, or from the collector.
bool solo::run_to_rest(const job_call* call, census& left) {
  while (finish(loop(never, true, call), call) == halt::at_rest) {
    if (left.take(home_)) return true;
  }
  return false;
}

bool solo::run_until(time_point limit, bool waits) {
  return finish(loop(limit, waits, nullptr), nullptr) == halt::at_rest;
}

bool solo::run_until_over(fibre& subject) noexcept {
  for (home_.gather(member_); !is_over(subject);) {
    trim_if_due();
    if (home_.work(member_, 1)) continue;
    if (!home_.mail.has_mail() && home_.expects_nothing()) return false;
    idle(never);
  }
  return true;
}

solo::halt solo::loop(time_point limit, bool waits, const job_call* call) noexcept {
  // run_for() promises to return at the first request after a real limit.
  const bool has_real_limit = limit != never && !home_.has_virtual_time();
  if (has_real_limit) member_.make_timed();
  home_.clock.horizon = waits ? limit : time_point();
  home_.gather(member_);
  home_.mail.poll();
  while (!is_interrupted(home_, call)) {
    trim_if_due();
    const bool worked = home_.work(member_, has_real_limit ? 1 : shift::whole_slice);
    if (!worked && !home_.mail.has_mail()) {
      const bool is_virtual = home_.has_virtual_time();
      if (is_virtual && limit != never && home_.timers.next() > limit) home_.clock.jump_to(limit);
      if (home_.expects_nothing()) return halt::at_rest;
      if (!waits || (is_virtual && home_.now() >= limit)) return halt::out_of_time;
    }
    if (has_real_limit && now_real() >= limit) return halt::out_of_time;
    if (!worked) idle(has_real_limit ? limit : never);
  }
  return halt::interrupted;
}

solo::halt solo::finish(halt why, const job_call* call) {
  home_.clock.horizon = {};
  if (why != halt::out_of_time) trim();
  home_.failures.throw_if_due(call, why == halt::at_rest);
  if (why == halt::interrupted) home_.answer_stops();
  return why;
}

// Waits for something to become ready, or until `limit` on the steady clock.
void solo::idle(time_point limit) noexcept {
  if (home_.mail.has_mail()) {
    // There is no need to wait.
  } else if (home_.has_virtual_time() && home_.timers.next() != never) {
    home_.mail.poll();
    if (!member_.self.has_ready()) home_.clock.jump_to(home_.timers.next());
  } else {
    limit = std::min({limit, home_.timers.next(), trim_deadline()});
    if (member_.outside_waits() > 0 && home_.mail.find_poller() == nullptr) spin(limit);
    inbox::lock_type held = home_.mail.lock();
    home_.mail.sleep(held, limit);
  }
  home_.gather(member_);
}

// Two threads that yield one processor to each other stay there, though another is idle, until
// one of them sleeps and the kernel chooses where to wake it. So now and then this one does.
void solo::spin(time_point limit) noexcept {
  constexpr unsigned yields_for_a_sleep = 32;
  if (std::exchange(sleeps_next_, false)) return;
  const time_point start = now_real();
  if (home_.mail.spin_until(std::min(limit, start + inbox::spin_time), start)) return;
  sleeps_next_ = shared_turns_++ % yields_for_a_sleep == 0;
}

}  // namespace ramie::detail
