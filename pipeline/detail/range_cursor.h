// Passing on the elements of a range, with pauses.
#pragma once

#include <ramie/pipeline/chain/node.h>

#include <concepts>
#include <ranges>
#include <type_traits>
#include <utility>

namespace ramie::detail {

// A temporary range may still be a window on someone else's elements. Those of a container are
// known to be its own.
template <class Range>
concept owns_elements = requires { typename Range::allocator_type; };

// Whether taking the elements of `Range`, which is a reference type if it is borrowed, would empty
// a container that somebody else still has.
template <class Range>
concept would_be_emptied =
    std::ranges::forward_range<Range> &&
    !std::is_constructible_v<std::ranges::range_value_t<Range>,
                             std::ranges::range_reference_t<Range>> &&
    (std::is_lvalue_reference_v<Range> ||
     (std::ranges::view<std::remove_cvref_t<Range>> && std::copyable<std::remove_cvref_t<Range>>));

template <class Range>
class range_cursor {
 public:
  using value = std::ranges::range_value_t<Range>;

  // The range is what `make()` gives, so it need not be movable.
  template <std::invocable Make>
  explicit range_cursor(Make make)
      : range_(make()), at_(std::ranges::begin(range_)), end_(std::ranges::end(range_)) {}
  range_cursor(const range_cursor&) = delete;
  range_cursor& operator=(const range_cursor&) = delete;

  // Gives `more` once it has come to the end. It does not step past an element until the next is
  // wanted, since that may read a stream.
  template <class Next>
  RAMIE_INLINE flow pass_on(const Next& next) {
    auto at = std::move(at_);
    bool has_begun = has_begun_;
    const flow result = next.limit.repeat(
        [&]() RAMIE_INLINE_LAMBDA {
          if (std::exchange(has_begun, true)) ++at;
          return at != end_;
        },
        [&]() RAMIE_INLINE_LAMBDA { return next(value_of(*at)); });
    at_ = std::move(at);
    has_begun_ = true;
    return result;
  }

 private:
  template <class Element>
  RAMIE_INLINE static value value_of(Element&& element) {
    if constexpr (owns_elements<Range> || !std::is_constructible_v<value, Element>) {
      return value(std::move(element));  // NOLINT(bugprone-move-forwarding-reference)
    } else {
      return value(std::forward<Element>(element));
    }
  }

  Range range_;
  std::ranges::iterator_t<Range> at_;
  std::ranges::sentinel_t<Range> end_;
  bool has_begun_ = false;
};

}  // namespace ramie::detail
