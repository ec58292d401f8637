// A limit on how often fibres do something.
#pragma once

#include <ramie/sched/timers.h>

#include <chrono>
#include <cstddef>
#include <memory>
#include <string_view>
#include <utility>

namespace ramie {

// The options of `rate_limit` and `throttle()`.
struct rate_options {
  std::size_t burst = 1;  // how many may go at once, at the start and after idle time
};

namespace detail {

// The arguments of a rate_limit, once they have been checked. `user` names the caller in an error.
struct rate {
  rate(std::string_view user, std::ptrdiff_t given_count, duration given_span,
       rate_options options);

  std::ptrdiff_t count;
  duration span;
  std::size_t burst;
};

class token_bucket;

// A time in fractions of the clock's tick, so that tokens are a whole number of them apart.
__extension__ using token_time = __int128;

// It books a token while it is enlisted, and gives that back if it does not win.
class RAMIE_AWAITABLE token_arm : public timer_arm, public awaitable_arm<token_arm> {
 public:
  explicit token_arm(std::shared_ptr<token_bucket> tokens) noexcept
      : timer_arm(never), tokens_(std::move(tokens)) {}

  attempt_result attempt(worker& self, wait& parent);
  bool enlist(worker& self);
  void withdraw() noexcept;

 private:
  std::shared_ptr<token_bucket> tokens_;
  token_time booked_ = 0;
  bool has_booked_ = false;
};

}  // namespace detail

// A limit on how often fibres do something: a token bucket that gains tokens at an even rate.
// Copies refer to the same bucket, and may be used on any thread.
//
// The rate is met on average however coarse the timers are: if a waiting fibre wakes late, by up to
// a second, the tokens that have come due meanwhile can be had at once. In real time, up to 5 ms of
// idleness after any wait counts as such lateness, so that many tokens may come on top of `burst`.
class rate_limit {
 public:
  // Makes a bucket that gains `count` tokens in each `span`, evenly spaced. It holds
  // `options.burst` at most, and starts full. Throws `usage_error` if the count, the span or the
  // burst is not positive.
  template <class Rep, class Period>
  rate_limit(std::ptrdiff_t count, std::chrono::duration<Rep, Period> span,
             rate_options options = {})
      : rate_limit(detail::rate("a rate_limit", count, detail::saturate(span), options)) {}
  // For the library: makes a bucket from arguments that have been checked.
  explicit rate_limit(const detail::rate& checked);
  // A copy refers to the same bucket. There is no move, so that no `rate_limit` is ever empty.
  rate_limit(const rate_limit&) = default;
  rate_limit& operator=(const rate_limit&) = default;
  ~rate_limit() = default;

  // Awaited, or as an arm of `select`: takes the next token that no other fibre waits for. A wait
  // that loses a select or is cancelled has taken none.
  detail::token_arm acquire() const noexcept { return detail::token_arm(tokens_); }

  // Takes a token if one is there, and gives whether it has. It never waits, and needs no fibre.
  [[nodiscard]] bool try_acquire() const noexcept;

 private:
  std::shared_ptr<detail::token_bucket> tokens_;
};

}  // namespace ramie
