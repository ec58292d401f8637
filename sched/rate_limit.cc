#include <ramie/rtl/executor/executor.h>
#include <ramie/sched/rate_limit.h>

#include <algorithm>
#include <cstdint>
#include <mutex>
#include <new>
#include <set>
#include <string>

namespace ramie {
namespace detail {

rate::rate(std::string_view user, std::ptrdiff_t given_count, duration given_span,
           rate_options options)
    : count(given_count), span(given_span), burst(options.burst) {
  if (count <= 0) misuse(std::string(user) + " needs a count of at least 1");
  if (span <= duration::zero()) misuse(std::string(user) + " needs a span that is more than zero");
  if (burst == 0) misuse(std::string(user) + " needs a burst of at least 1");
}

// The bucket is kept as a schedule: each token has the time at which it comes due, and a full
// bucket is one whose next token came due `burst - 1` steps ago.
//
// The schedule falls further behind the clock either because nobody has asked, or because a fibre
// that asked was woken late. Only the first may cost tokens. So a wait that ends leaves an
// allowance of its lateness, and the schedule is brought forward only when it is behind by more.
class token_bucket {
 public:
  explicit token_bucket(const rate& given) noexcept
      : fractions_(given.count),
        step_(given.span.count()),
        depth_(step_ * std::min<std::uint64_t>(given.burst - 1, std::uint64_t{1} << 60U)) {}

  // Gives `present` if it has taken a token, and otherwise the later time of the first free one.
  time_point try_take(time_point present) noexcept {
    const std::lock_guard guard(lock_);
    skip_idle_time(fine(present.time_since_epoch()));
    if (first_free() > fine(present.time_since_epoch())) return time_of(first_free());
    take_first();
    return present;
  }

  token_time book() noexcept {
    const std::lock_guard guard(lock_);
    ++booked_;
    return take_first();
  }

  // The wait for `token` has ended. In real time the fibre may lose its thread for a moment while
  // it catches up, and that is not idle time either.
  void use(token_time token, const executor& home) noexcept {
    const token_time lateness = fine(home.now().time_since_epoch()) - token;
    const token_time grace = home.has_virtual_time() ? 0 : fine(std::chrono::milliseconds(5));
    const std::lock_guard guard(lock_);
    --booked_;
    allowance_ = std::min(lateness + grace, fine(longest_allowance));
  }

  void give_back(token_time token) noexcept {
    const std::lock_guard guard(lock_);
    --booked_;
    if (token + step_ == next_) {
      for (next_ = token; given_back_.erase(next_ - step_) > 0;) next_ -= step_;
      return;
    }
    try {
      given_back_.insert(token);
    } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): the token is not used.
    }
  }

  [[nodiscard]] time_point time_of(token_time token) const noexcept {
    const token_time ticks = (token + fractions_ - 1) / fractions_;
    if (ticks >= never.time_since_epoch().count()) return never;
    return time_point(duration(static_cast<duration::rep>(ticks)));
  }

 private:
  // A process that has been stopped for longer does not make up for that in one flood.
  static constexpr duration longest_allowance = std::chrono::seconds(1);

  [[nodiscard]] token_time fine(duration span) const noexcept { return fractions_ * span.count(); }

  [[nodiscard]] token_time first_free() const noexcept {
    return given_back_.empty() ? next_ : *given_back_.begin();
  }

  token_time take_first() noexcept {
    if (given_back_.empty()) return std::exchange(next_, next_ + step_);
    return given_back_.extract(given_back_.begin()).value();
  }

  // While a fibre waits, the bucket is not idle: that fibre is late.
  void skip_idle_time(token_time present) noexcept {
    const token_time when_full = present - depth_;
    if (next_ < when_full - (booked_ > 0 ? fine(longest_allowance) : allowance_)) {
      next_ = when_full;
      allowance_ = 0;
    }
    while (!given_back_.empty() && *given_back_.begin() < when_full - allowance_)
      given_back_.erase(given_back_.begin());
  }

  const token_time fractions_;  // of a tick
  const token_time step_;       // from one token to the next
  const token_time depth_;

  spin_lock lock_;  // guards the rest
  // The tokens that nobody has booked: `next_` and all after it, and those given back.
  token_time next_ = -(token_time{1} << 126U);
  std::set<token_time> given_back_;
  token_time allowance_ = 0;
  std::size_t booked_ = 0;
};

attempt_result token_arm::attempt(worker& self, wait& parent) {
  const time_point present = executor::of(self).now();
  deadline_ = tokens_->try_take(present);
  return deadline_ == present ? attempt_result::won : prepare(self, parent);
}

bool token_arm::enlist(worker& self) {
  if (deadline_ != never) {
    booked_ = tokens_->book();
    has_booked_ = true;
    deadline_ = tokens_->time_of(booked_);
  }
  return timer_arm::enlist(self);
}

void token_arm::withdraw() noexcept {
  timer_arm::withdraw();
  if (!std::exchange(has_booked_, false)) return;
  const executor* const home = executor::current();
  has_won() && home != nullptr ? tokens_->use(booked_, *home) : tokens_->give_back(booked_);
}

}  // namespace detail

rate_limit::rate_limit(const detail::rate& checked)
    : tokens_(std::make_shared<detail::token_bucket>(checked)) {}

bool rate_limit::try_acquire() const noexcept {
  const time_point present = now();
  return tokens_->try_take(present) == present;
}

}  // namespace ramie
