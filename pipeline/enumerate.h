// Numbering the values of a pipeline.
#pragma once

#include <ramie/channels/read_any.h>
#include <ramie/pipeline/detail/step_part.h>

#include <cstddef>
#include <utility>

namespace ramie {
namespace detail {

template <class Index, class In>
struct enumerate_step {
  using input = In;
  using output = indexed<In>;

  explicit enumerate_step(Index first) noexcept : index(first) {}

  template <class Next>
  RAMIE_INLINE flow push(In&& value, const Next& next) {
    return next(output{index++, std::move(value)});
  }

  Index index;
};

}  // namespace detail

// A stage that gives each value with its position, counting from `first`. Its output is an
// `indexed<T>`, which has an `index` and a `value`.
inline auto enumerate(std::size_t first = 0) {
  return detail::step_part<detail::role::stage, detail::enumerate_step, std::size_t>("enumerate",
                                                                                     first);
}

}  // namespace ramie
