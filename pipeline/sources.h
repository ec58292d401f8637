// Ready-made sources.
#pragma once

#include <ramie/pipeline/lift.h>

#include <cstddef>
#include <initializer_list>
#include <optional>
#include <ranges>
#include <type_traits>
#include <utility>
#include <vector>

namespace ramie {
namespace detail {

// A temporary range may still be a window on someone else's elements. Those of a container are
// known to be its own.
template <class Range>
concept owns_elements = requires { typename Range::allocator_type; };

// An element of `Range`, which is a reference type if the range is borrowed, as a value.
template <class Range, class Element>
std::ranges::range_value_t<Range> element_value(Element&& element) {
  using value = std::ranges::range_value_t<Range>;
  if constexpr (owns_elements<Range> || !std::is_constructible_v<value, Element>) {
    return value(std::move(element));  // NOLINT(bugprone-move-forwarding-reference)
  } else {
    return value(std::forward<Element>(element));
  }
}

// It has no fibre: the next part reads the channel itself, so nothing is taken ahead of need.
template <class T>
class [[nodiscard]] reader_source : public part_base<reader_source<T>, role::source> {
 public:
  template <class>
  using output = T;

  explicit reader_source(reader<T> in) noexcept : in_(std::move(in)) {}

  reader<T> wire(circuit& feeders, no_input /*none*/) && {
    return feeders.add_outside(std::move(in_));
  }

 private:
  reader<T> in_;
};

template <class T>
inline constexpr bool is_optional = false;
template <class T>
inline constexpr bool is_optional<std::optional<T>> = true;

}  // namespace detail

// The elements of a range, which may be endless. A temporary is kept and a view is copied; any
// other range is borrowed, and must outlive the run. Elements that cannot be copied are moved out.
template <std::ranges::input_range Range>
auto from(Range&& range) {
  using value = std::ranges::range_value_t<Range>;
  if constexpr (!std::is_lvalue_reference_v<Range>) {
    auto body = [kept = std::forward<Range>(range)](writer<value> out) mutable -> task<> {
      for (auto&& element : kept) {
        value next = detail::element_value<Range>(std::forward<decltype(element)>(element));
        co_await out.write(std::move(next));
      }
    };
    return source(std::move(body)).of_kind("from");
  } else if constexpr (std::ranges::viewable_range<Range>) {
    return from(std::views::all(range));
  } else {
    return from(std::ranges::ref_view(range));
  }
}

template <class T>
auto from(std::initializer_list<T> values) {
  return from(std::vector<T>(values));
}

// The values of an existing channel, until it ends.
template <class T>
auto from(reader<T> in) {
  if (!in) detail::misuse("from() was given an empty reader: it was moved from or reset");
  return detail::reader_source<T>(std::move(in));
}

// The results of calling `make` again and again. If it gives optionals, their values up to the
// first that is empty.
template <std::invocable F>
auto generate(F make) {
  using made = detail::handed_back<F>;
  if constexpr (detail::is_optional<made>) {
    using value = typename made::value_type;
    auto body = [make = std::move(make)](writer<value> out) mutable -> task<> {
      while (made next = make()) co_await out.write(std::move(*next));
    };
    return source(std::move(body)).of_kind("generate");
  } else {
    return generate([make = std::move(make)]() mutable { return std::optional<made>(make()); });
  }
}

// `value` for ever.
template <class T>
auto repeat(T value) {
  auto body = [value = std::move(value)](writer<T> out) -> task<> {
    for (;;) co_await out.write(value);
  };
  return source(std::move(body)).of_kind("repeat");
}

// `value`, `count` times.
template <class T>
auto repeat(T value, std::size_t count) {
  auto body = [value = std::move(value), count](writer<T> out) -> task<> {
    for (std::size_t i = 0; i < count; ++i) co_await out.write(value);
  };
  return source(std::move(body)).of_kind("repeat");
}

}  // namespace ramie
