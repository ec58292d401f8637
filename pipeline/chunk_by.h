// Grouping neighbouring values.
#pragma once

#include <ramie/pipeline/detail/held_failure.h>
#include <ramie/pipeline/detail/step_part.h>

#include <concepts>
#include <functional>
#include <utility>
#include <vector>

namespace ramie {
namespace detail {

template <class F, class In>
  requires std::predicate<F&, const In&, const In&>
class chunk_by_step {
 public:
  using input = In;
  using output = std::vector<In>;

  explicit chunk_by_step(F&& given) : belong_together_(std::move(given)) {}

  template <class Next>
  RAMIE_INLINE flow push(In&& value, const Next& next) {
    bool joins = false;
    try {
      joins = values_.empty() ||
              std::invoke(belong_together_, std::as_const(values_).back(), std::as_const(value));
    } catch (...) {  // the values that it holds go first
      failure_.emplace().keep_current();
    }
    if (failure_) return finish(true, next) == flow::done ? flow::done : flow::paused;
    const flow result = joins ? flow::more : next(std::exchange(values_, {}));
    values_.push_back(std::move(value));
    return result;
  }

  template <class Next>
  flow resume(const Next& /*next*/) {
    if (failure_) failure_->rethrow_if_any();
    return flow::more;
  }

  template <class Next>
  flow finish(bool /*has_failed*/, const Next& next) {
    return values_.empty() ? flow::more : next(std::exchange(values_, {}));
  }

 private:
  F belong_together_;
  output values_;
  scratch<held_failure> failure_;
};

}  // namespace detail

// Gives vectors of neighbouring values, as std::views::chunk_by does: a new one begins wherever
// `belong_together(previous, value)` is false. That is a plain function, and not one that returns a
// job. The last vector goes out when the input ends or fails, or the function throws. None is
// empty.
template <class F>
auto chunk_by(F belong_together) {
  return detail::calling_part<detail::chunk_by_step>("chunk_by", std::move(belong_together));
}

}  // namespace ramie
