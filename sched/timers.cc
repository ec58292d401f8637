#include <ramie/rtl/executor/executor.h>
#include <ramie/sched/timers.h>

#include <mutex>
#include <new>
#include <optional>
#include <set>

namespace ramie {

time_point now() noexcept {
  const detail::executor* current = detail::executor::current();
  return current != nullptr ? current->now() : detail::now_real();
}

namespace detail {

attempt_result timer_arm::attempt(worker& self, wait& parent) {
  if (deadline_ != never) {
    const time_point present = executor::of(self).now();
    if (std::exchange(is_relative_, false)) {
      deadline_ = later(present, deadline_.time_since_epoch());
    }
    if (deadline_ <= present) return attempt_result::won;
  }
  return prepare(self, parent);
}

attempt_result timer_arm::prepare(worker& self, wait& parent) noexcept {
  if (deadline_ != never) queue_ = &self.home()->timers_for(self);
  timer_.prepare(parent, wait_mode::reads);
  return attempt_result::passed;
}

bool timer_arm::enlist(worker& self) {
  if (deadline_ == never) return true;
  if (!self.home()->has_virtual_time()) self.follow_clock();
  queue_->add(timer_, deadline_);
  return true;
}

void timer_arm::withdraw() noexcept {
  if (timer_.is_queued()) queue_->remove(timer_);
}

void timer_arm::describe(std::vector<wait_note>& notes) const {
  notes.push_back({.kind = wait_kind::deadline,
                   .name = deadline_ == never ? "never" : "",
                   .deadline = deadline_});
}

// The ticks of a ticker that nobody has booked: `next` and all after it, and those given back.
class tick_schedule {
 public:
  tick_schedule(duration period, std::optional<time_point> next) noexcept
      : period(period), next(next) {}

  // The caller holds `lock` for all of these.
  time_point first_free() noexcept {
    if (!next) next = later(now(), period);
    return given_back.empty() ? *next : *given_back.begin();
  }

  time_point book() noexcept {
    const time_point tick = first_free();
    if (given_back.erase(tick) == 0) next = later(tick, period);
    return tick;
  }

  void give_back(time_point tick) noexcept {
    try {
      if (later(tick, period) == next) {
        next = tick;
      } else {
        given_back.insert(tick);
      }
    } catch (const std::bad_alloc&) {  // the tick is skipped
    }
  }

  void skip_past(time_point present) noexcept {
    given_back.erase(given_back.begin(), given_back.upper_bound(present));
    if (next && *next <= present) next = later(present - (present - *next) % period, period);
  }

  const duration period;
  spin_lock lock;
  std::optional<time_point> next;  // empty until the ticker has started
  std::set<time_point> given_back;
};

attempt_result tick_arm::attempt(worker& self, wait& parent) {
  const std::lock_guard guard(ticks_->lock);
  deadline_ = ticks_->first_free();
  const attempt_result outcome = timer_arm::attempt(self, parent);
  if (outcome == attempt_result::won) ticks_->skip_past(now());
  return outcome;
}

bool tick_arm::enlist(worker& self) {
  if (deadline_ != never) {
    const std::lock_guard guard(ticks_->lock);
    deadline_ = ticks_->book();
    has_booked_ = true;
  }
  return timer_arm::enlist(self);
}

void tick_arm::withdraw() noexcept {
  timer_arm::withdraw();
  if (!std::exchange(has_booked_, false)) return;
  const std::lock_guard guard(ticks_->lock);
  has_won() ? ticks_->skip_past(now()) : ticks_->give_back(deadline_);
}

}  // namespace detail

std::shared_ptr<detail::tick_schedule> ticker::make(duration period) {
  if (period <= duration::zero()) detail::misuse("a ticker's period must be positive");
  std::optional<time_point> first;
  if (detail::this_worker != nullptr) first = detail::later(now(), period);
  return std::make_shared<detail::tick_schedule>(period, first);
}

ticker::ticker(const ticker& other) {
  const std::lock_guard guard(other.ticks_->lock);
  ticks_ = std::make_shared<detail::tick_schedule>(other.ticks_->period, other.ticks_->next);
}

ticker& ticker::operator=(const ticker& other) {
  if (this != &other) ticks_ = ticker(other).ticks_;
  return *this;
}

}  // namespace ramie
