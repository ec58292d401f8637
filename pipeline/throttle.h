// Holding a stream to a rate.
#pragma once

#include <ramie/pipeline/detail/step_part.h>
#include <ramie/sched/rate_limit.h>

#include <chrono>
#include <cstddef>
#include <utility>

namespace ramie {
namespace detail {

template <class Rate, class In>
class throttle_step {
 public:
  using input = In;
  using output = In;
  static constexpr bool pauses_only_to_wait = true;

  explicit throttle_step(const Rate& given) : limit_(given) {}

  template <class Next>
  RAMIE_INLINE flow push(In&& value, const Next& next) {
    if (limit_.try_acquire()) return next(std::move(value));
    held_.emplace(std::move(value));
    return flow::paused;
  }

  template <class Next>
  flow resume(const Next& next) {
    if (!held_) return flow::more;
    if (!wait_ && wait_.emplace(limit_.acquire()).issue(next.limit.self) == after_request::suspend)
      return flow::waiting;
    wait_.reset();
    In value = std::move(*held_);
    held_.reset();
    return next(std::move(value));
  }

 private:
  rate_limit limit_;
  scratch<In> held_;
  scratch<first_of<arm_order::as_listed, token_arm>> wait_;
};

}  // namespace detail

// A stage that passes on every value, at a rate of `count` in each `span`. Each run of the stage
// has a `rate_limit` of its own with these arguments, and each value waits for a token of that. A
// count, a span or a burst that is not positive is a `usage_error`.
template <class Rep, class Period>
auto throttle(std::ptrdiff_t count, std::chrono::duration<Rep, Period> span,
              rate_options options = {}) {
  return detail::step_part<detail::role::stage, detail::throttle_step, detail::rate>(
      "throttle", detail::rate("throttle()", count, detail::saturate(span), options));
}

}  // namespace ramie
