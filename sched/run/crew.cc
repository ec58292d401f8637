#include <ramie/rtl/fibre/lifetime.h>
#include <ramie/rtl/memory/trim.h>
#include <ramie/sched/run/cpus.h>
#include <ramie/sched/run/crew.h>
#include <ramie/sched/run/exiting.h>

#include <algorithm>
#include <chrono>
#include <memory>

namespace ramie::detail {
namespace {

// While any worker is awake the watcher wakes to look for work, less and less often if it finds
// none.
constexpr duration shortest_sleep = std::chrono::microseconds(50);
constexpr duration longest_sleep = steal_policy::longest_delay;

steal_policy::progress progress_of(const shift& member) noexcept {
  return {member.switches(), member.counts().meetings.get()};
}

}  // namespace

crew::crew(executor& subject)
    : home_(subject),
      mail_(subject.mail),
      policies_(subject.shifts().size()),
      cpus_(usable_cpus()),
      awake_(subject.shifts().size()),
      late_relief_(relieve, this) {
  lease::enable();  // which is quickest while the process has only one thread
  threads_.reserve(home_.shifts().size());
  try {
    for (const auto& each : home_.shifts())
      threads_.emplace_back([this, &member = *each] { run_worker(member); });
  } catch (...) {
    shut_down();
    throw;
  }
}

bool crew::wait(const job_call* call, census& left) {
  const std::uint64_t answered = home_.stops_answered();
  ++callers_;
  const auto leave = [](crew* self) { --self->callers_; };
  const std::unique_ptr<crew, decltype(leave)> at_end(this, leave);
  for (spin_until_rest();;) {
    bool rests = false;
    inbox::lock_type held = mail_.lock();
    mail_.onlookers.wait(held, [&] {
      return home_.is_stopped_after(answered) || home_.failures.interrupts(call) ||
             (rests = has_settled(left));
    });
    held.unlock();
    trim();
    home_.failures.throw_if_due(call, rests);
    if (rests) return true;
    if (!home_.is_stopped_after(answered)) continue;  // somebody else has taken the exception
    home_.answer_stops();
    return false;
  }
}

// Nothing announces its end while other fibres keep the pool busy, so this looks now and then.
bool crew::wait_until_over(fibre& subject) noexcept {
  for (bool rests = false; !is_over(subject);) {
    if (rests) return false;
    inbox::lock_type held = mail_.lock();
    rests = mail_.onlookers.wait_for(held, longest_sleep, [&] { return is_at_rest(); });
  }
  return true;
}

bool crew::shut_down() noexcept {
  const bool is_abrupt = is_exiting_abruptly();
  if (executor::current() == &home_ && !is_abrupt)
    fatal_misuse("a pool was destroyed by one of its own fibres");
  {
    const inbox::lock_type held = mail_.lock();
    closing_.store(true, std::memory_order_relaxed);
    mail_.wake_sleeper();
    mail_.followers.notify_all();
  }
  home_.end_turns();
  if (is_abrupt) {
    give_a_second_to(threads_);
    return false;
  }
  for (std::thread& thread : threads_) thread.join();
  home_.destroy_fibres();
  return true;
}

bool crew::is_at_rest() const noexcept {
  return awake_ == 0 && !mail_.has_mail() && home_.expects_nothing();
}

// Whether the pool seems to need only its searching workers to stop, and somebody waits for that.
bool crew::is_done() const noexcept {
  return callers_ > 0 && searching_ == awake_ && home_.expects_nothing();
}

// A short job is over sooner than the kernel could put the caller to sleep and wake it again.
void crew::spin_until_rest() const noexcept {
  for (const time_point limit = now_real() + inbox::spin_time; now_real() < limit;) {
    if (awake_ == 0 && !mail_.has_mail()) return;
    std::this_thread::yield();
  }
}

// A fibre that is not parked though the pool is at rest is on its way from another thread, or
// from the collector, which needs a worker to bring it.
bool crew::has_settled(census& left) {
  if (!is_at_rest()) return false;
  if (left.take(home_)) return true;
  if (collector_needs_help()) mail_.wake_sleeper();
  return false;
}

void crew::run_worker(shift& member) noexcept {
  const worker_scope scope(member.self);
  steal_policy& policy = policies_[member.self.index()];
  while (!is_closing()) {
    if (!home_.work(member)) {
      policy.note_idle(now_real(), progress_of(member));
      if (!search(member, policy)) sleep(member, policy);
      policy.note_work(now_real());
    }
    trim_in_time();
  }
  this_lease.give_up();
  trim();
}

// A follower may have memory of the same burst, and has slept through its end.
void crew::trim_in_time() noexcept {
  if (trim_if_due()) mail_.followers.notify_all();
}

// Looks for work for a little while, before the worker goes to sleep. More searchers than half of
// the busy workers would mostly get in each other's way, so any further one looks only once.
bool crew::search(shift& member, steal_policy& policy) noexcept {
  const std::size_t others = searching_++;
  const bool lingers = policy.expects_work_soon() && (others == 0 || 3 * others < awake_);
  const bool found = look_for_work(member, policy, lingers ? inbox::spin_time : duration());
  --searching_;
  return found;
}

bool crew::look_for_work(shift& member, steal_policy& policy, duration span) noexcept {
  const time_point start = now_real();
  for (time_point present = start;; present = now_real()) {
    home_.gather(member);
    if (member.self.has_ready() || (present >= start + policy.delay() && steal(member, policy)))
      return true;
    if (home_.has_virtual_time() && home_.next_deadline() != never) return jump_if_alone(member);
    if (present >= start + span || is_done()) return false;
    if (mail_.find_poller() == nullptr) {
      // Each look costs a busy worker a cache miss, so they grow further apart.
      mail_.spin_until(present + policy.cost() + ((present - start) / 4), start);
    } else {
      mail_.poll();
      if (!member.self.has_ready()) std::this_thread::yield();  // the peer may be on this processor
    }
  }
}

// The last worker awake moves virtual time itself, which spares waking the watcher to do it. With
// a poller that is left to the watcher, who sees the descriptors.
bool crew::jump_if_alone(shift& member) noexcept {
  inbox::lock_type held = mail_.lock();
  const time_point next_timer = home_.next_deadline();  // read once: any thread may cancel it
  if (awake_ > 1 || mail_.has_mail() || mail_.find_poller() != nullptr || next_timer == never)
    return false;
  home_.clock.jump_to(next_timer);
  held.unlock();
  home_.gather(member);
  return true;
}

// Takes about half of the ready fibres of some worker that is keeping them waiting.
bool crew::steal(shift& member, steal_policy& policy) noexcept {
  const std::size_t first =
      member.self.random_below(static_cast<std::uint32_t>(home_.shifts().size()));
  for (std::size_t i = 0; i < home_.shifts().size(); ++i) {
    shift& victim = *home_.shifts()[(first + i) % home_.shifts().size()];
    const std::uint32_t backlog = victim.backlog();
    if (backlog % 2 == 0) continue;
    // A fibre that its own worker takes sooner than a steal could is better left there.
    for (const time_point limit = now_real() + policy.cost(); now_real() < limit;) relax();
    if (victim.backlog() != backlog) continue;
    victim.expect_thief();  // this is slow, and says nothing about the next steal
    const time_point start = now_real();
    if (!member.steal_from(victim)) continue;
    policy.note_steal(start, now_real(), progress_of(member), policies_[victim.self.index()]);
    return true;
  }
  return false;
}

// Returns awake and with work, unless the pool is closing.
void crew::sleep(shift& member, steal_policy& policy) noexcept {
  inbox::lock_type held = mail_.lock();
  fall_asleep();
  follow(held);
  has_watcher_ = true;
  if (callers_ > 0 && is_at_rest() && policy.expects_work_soon()) {  // another run() may follow
    held.unlock();
    const time_point start = now_real();
    mail_.spin_until(start + inbox::spin_time, start);
    held = mail_.lock();
    if (collector_needs_help()) mail_.onlookers.notify_all();  // has_settled() found nobody to wake
  }
  for (duration span = std::max(shortest_sleep, policy.delay()); !is_closing();
       span = std::min(2 * span, longest_sleep)) {
    // A worker with no processor to run on would only take another's.
    const bool asks = policy.delay() < inbox::spin_time && awake_ > 0 && awake_ < cpus_;
    mail_.ask_for_work(asks);
    watch(member, held, span);
    const bool still_asks = mail_.ask_for_work(false);
    ++awake_;
    held.unlock();
    trim_in_time();
    home_.gather(member);
    const bool found = member.self.has_ready() || steal(member, policy);
    held = mail_.lock();
    if (found) break;
    if (asks && !still_asks) policy.back_off();
    fall_asleep();
  }
  leave_watch(held, policy);
}

// This keeps (2). Work that comes seldom is mostly over before a follower could wake. So then one
// is called only if more work turns up, or if there is still no watcher at the next tick. That
// saves two fifths of the quiet-server row.
void crew::leave_watch(inbox::lock_type& held, const steal_policy& policy) noexcept {
  has_watcher_ = false;
  if (awake_ > 1 || policy.expects_work_soon()) return mail_.followers.notify_one();
  mail_.ask_for_work(true);
  held.unlock();
  late_relief_.request();
}

void crew::relieve(void* subject) noexcept {
  crew& self = *static_cast<crew*>(subject);
  const inbox::lock_type held = self.mail_.lock();
  if (!self.has_watcher_) self.mail_.followers.notify_one();
}

void crew::follow(inbox::lock_type& held) noexcept {
  while (has_watcher_ && !is_closing()) {
    const time_point due = trim_deadline();
    if (due == never) {
      mail_.followers.wait(held);
    } else if (mail_.followers.wait_until(held, due) == std::cv_status::timeout) {
      held.unlock();
      trim_in_time();
      held = mail_.lock();
    }
  }
}

void crew::fall_asleep() noexcept {
  if (--awake_ > 0) return;
  if (is_at_rest()) mail_.onlookers.notify_all();
  // The watcher may have planned its sleep before this worker set an earlier timer.
  if (home_.has_virtual_time() || home_.next_deadline() < watch_ends_) mail_.wake_sleeper();
}

void crew::watch(shift& member, inbox::lock_type& held, duration span) noexcept {
  const time_point next_timer = home_.next_deadline();  // read once: any thread may cancel it
  watch_ends_ = std::min(home_.has_virtual_time() ? never : next_timer, trim_deadline());
  if (awake_ > 0) {
    watch_ends_ = std::min(watch_ends_, now_real() + span);  // keeps (3)
  } else if (home_.has_virtual_time() && next_timer != never && !mail_.has_mail()) {
    // A descriptor that is ready by now goes before any deadline.
    if (mail_.find_poller() != nullptr) mail_.sleep(held, time_point::min());
    if (!member.self.has_ready() && !mail_.has_mail() && home_.next_deadline() == next_timer)
      home_.clock.jump_to(next_timer);
    return;
  }
  mail_.sleep(held, watch_ends_);
}

}  // namespace ramie::detail
