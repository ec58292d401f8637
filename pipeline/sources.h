// Ready-made sources.
#pragma once

#include <ramie/pipeline/detail/range_cursor.h>
#include <ramie/pipeline/detail/step_part.h>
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

// For a source, to have caught up is to have ended.
constexpr flow or_done(flow result) noexcept { return result == flow::more ? flow::done : result; }

template <class Range>
struct range_step {
  using input = void;
  using output = std::ranges::range_value_t<Range>;
  static constexpr bool may_run_ahead = std::ranges::forward_range<Range>;

  explicit range_step(Range&& given) : range(std::move(given)) {}

  template <class Next>
  RAMIE_INLINE flow resume(const Next& next) {
    if (!cursor) cursor.emplace([this]() -> Range { return std::move(range); });
    return or_done(cursor->pass_on(next));
  }

  Range range;
  scratch<range_cursor<Range>> cursor;
};

template <class T>
struct repeat_step {
  using input = void;
  using output = T;
  static constexpr bool may_run_ahead = true;

  template <class Next>
  RAMIE_INLINE flow resume(const Next& next) {
    return or_done(
        next.limit.repeat([&] { return is_endless || left-- > 0; },
                          [&]() RAMIE_INLINE_LAMBDA { return next(std::as_const(value)); }));
  }

  T value;
  std::size_t left;
  bool is_endless;
};

// What generate() makes of a result R: its value if it is an optional, and else itself.
template <class R>
struct generated : std::type_identity<R> {};
template <class T>
struct generated<std::optional<T>> : std::type_identity<T> {};

template <class F>
struct generate_step {
  using input = void;
  using output = typename generated<outcome_of<F>>::type;

  explicit generate_step(F&& given) : make(std::move(given)) {}

  template <class Next>
  RAMIE_INLINE flow resume(const Next& next) {
    return next.limit.repeat([] { return true; },
                             [&]() RAMIE_INLINE_LAMBDA {
                               std::optional<output> made(make());
                               return made ? next(std::move(*made)) : flow::done;
                             });
  }

  task<> operator()(writer<output> out) {
    for (;;) {
      auto job = call_with(make);
      std::optional<output> made(co_await job);
      if (!made) break;
      co_await out.write(std::move(*made));
    }
  }

  F make;
};

// It has no fibre: the next part reads the channel itself, so nothing is taken ahead of need.
template <class T>
class [[nodiscard]] reader_source : public part_base<reader_source<T>, role::source> {
 public:
  template <class>
  using output = T;

  explicit reader_source(reader<T> in) noexcept : in_(std::move(in)) {}

  supply<T> wire(circuit& feeders, no_input /*none*/) && {
    feeders.names.next_part();
    return supply<T>(std::move(in_));
  }

 private:
  reader<T> in_;
};

}  // namespace detail

// A source that gives the elements of a range, which may be endless. A temporary is kept and a view
// is copied; any other range is borrowed, and must outlive the run. Elements that cannot be copied
// are moved out, so their container has to be handed over with `std::move`, and it is a compile
// error to leave that out.
//
// On a pool a forward range may be read ahead in batches. A single-pass range is read one value
// ahead at most.
template <std::ranges::input_range Range>
auto from(Range&& range) {
  if constexpr (detail::would_be_emptied<Range>) {
    static_assert(!detail::would_be_emptied<Range>,
                  "ramie: from() would empty this container, whose elements cannot be copied; hand "
                  "it over with std::move(container)");
    return detail::refused();
  } else if constexpr (!std::is_lvalue_reference_v<Range>) {
    using kept = std::remove_const_t<Range>;
    return detail::step_source<detail::range_step<kept>, kept>("from", std::forward<Range>(range));
  } else if constexpr (std::ranges::viewable_range<Range>) {
    return from(std::views::all(range));
  } else {
    return from(std::ranges::ref_view(range));
  }
}

// A source that gives copies of the listed values, as in `from({1, 2, 3})`.
template <class T>
auto from(std::initializer_list<T> values) {
  return from(std::vector<T>(values));
}

// A source that gives the values of an existing channel, and then its end or its failure. It reads
// nothing ahead, so a `take(n)` directly after it leaves all but `n` values in the channel. An
// empty reader is a `usage_error`.
template <class T>
auto from(reader<T> in) {
  if (!in) detail::misuse("from() was given an empty reader: it was moved from or reset");
  return detail::reader_source<T>(std::move(in));
}

// A source that gives the results of calling `make` again and again, awaited if they are jobs. If
// they are optionals, it gives their values and ends at the first that is empty. It gets one value
// ahead at most.
template <std::invocable F>
auto generate(F make) {
  using step = detail::generate_step<F>;
  if constexpr (detail::is_job<detail::handed_back<F>>) {
    return source<typename step::output>(step(std::move(make))).of_kind("generate");
  } else {
    return detail::step_source<step, F>("generate", std::move(make));
  }
}

// A source that gives copies of `value` for ever.
template <class T>
auto repeat(T value) {
  using step = detail::repeat_step<T>;
  return detail::step_source<step, step>("repeat", step{std::move(value), 0, true});
}

// A source that gives `count` copies of `value`.
template <class T>
auto repeat(T value, std::size_t count) {
  using step = detail::repeat_step<T>;
  return detail::step_source<step, step>("repeat", step{std::move(value), count, false});
}

}  // namespace ramie
