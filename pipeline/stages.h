// Ready-made stages that deal with one value at a time.
//
// A function that returns a job, such as a task, a write or a pipeline, has it awaited, and the
// job's value counts as the function's. If the job is reaped, the stream fails with `starved`.
#pragma once

#include <ramie/pipeline/detail/accumulate.h>
#include <ramie/pipeline/detail/pump.h>
#include <ramie/pipeline/sources.h>

#include <concepts>
#include <cstddef>
#include <functional>
#include <ranges>
#include <type_traits>
#include <utility>

namespace ramie {
namespace detail {

// The base of a step that hands each value over to its function.
template <class Step, class F, class In>
struct handing_step
    : calling_step<Step, decltype(hand_to(std::declval<F&>(), std::declval<In&>()))> {
  using input = In;

  explicit handing_step(F&& given) : f(std::move(given)) {}
  RAMIE_INLINE decltype(auto) call(In& value) { return call_with(f, value); }

  F f;
};

// The base of one that only shows it, as a `Shown`, and may pass it on.
template <class Step, class F, class In, class Shown = In&>
struct showing_step : calling_step<Step, std::invoke_result_t<F&, Shown>> {
  using input = In;
  using output = In;

  explicit showing_step(F&& given) : f(std::move(given)) {}
  RAMIE_INLINE decltype(auto) call(Shown value) {
    return std::invoke(callable<std::invoke_result_t<F&, Shown>>(f), value);
  }

  F f;
};

template <class F, class In>
  requires(!std::is_void_v<outcome_of<F, In>>)
struct map_step : handing_step<map_step<F, In>, F, In> {
  using map_step::handing_step::handing_step;
  using output = outcome_of<F, In>;

  template <class R, class Next>
  RAMIE_INLINE static flow then(In& /*value*/, R&& result, const Next& next) {
    return next(std::forward<R>(result));
  }
};

template <class F, class In>
  requires std::invocable<F&, In&>
struct filter_step : showing_step<filter_step<F, In>, F, In> {
  using filter_step::showing_step::showing_step;

  template <class R, class Next>
  RAMIE_INLINE static flow then(In& value, R&& is_kept, const Next& next) {
    return is_kept ? next(std::move(value)) : flow::more;
  }
};

template <class F, class In>
  requires requires { typename outcome_of<F, In>::value_type; }
struct filter_map_step : handing_step<filter_map_step<F, In>, F, In> {
  using filter_map_step::handing_step::handing_step;
  using output = typename outcome_of<F, In>::value_type;

  template <class Next>
  RAMIE_INLINE static flow then(In& /*value*/, outcome_of<F, In> result, const Next& next) {
    return result ? next(std::move(*result)) : flow::more;
  }
};

template <class F, class In>
  requires std::invocable<F&, const In&>
struct inspect_step : showing_step<inspect_step<F, In>, F, In, const In&> {
  using inspect_step::showing_step::showing_step;

  template <class R, class Next>
  RAMIE_INLINE static flow then(In& value, R&& /*ignored*/, const Next& next) {
    return next(std::move(value));
  }
};

template <class F, class In>
  requires std::invocable<F&, In&>
struct take_while_step : showing_step<take_while_step<F, In>, F, In> {
  using take_while_step::showing_step::showing_step;
  static constexpr bool takes_prefix = true;

  template <class R, class Next>
  RAMIE_INLINE static flow then(In& value, R&& is_kept, const Next& next) {
    return is_kept ? next(std::move(value)) : flow::done;
  }
};

template <class Settings, class In>
  requires accumulates<Settings, In>
struct scan_step : accumulating_step<scan_step<Settings, In>, Settings, In> {
  using scan_step::accumulating_step::accumulating_step;
  using output = typename Settings::state_type;

  template <class R, class Next>
  RAMIE_INLINE flow then(In& /*value*/, R&& result, const Next& next) {
    this->update(std::forward<R>(result));
    return next(std::as_const(this->kept.state));
  }
};

template <class Count, class In>
struct take_step {
  using input = In;
  using output = In;
  static constexpr bool takes_prefix = true;

  explicit take_step(Count count) noexcept : left(count) {}

  template <class Next>
  RAMIE_INLINE flow push(In&& value, const Next& next) {
    const flow result = next(std::move(value));
    return --left == 0 ? flow::done : result;
  }

  template <class Next>
  flow resume(const Next& /*next*/) const noexcept {
    return left == 0 ? flow::done : flow::more;
  }

  Count left;
};

// What the function of a flat_map() gives, with the reference if it gives one.
template <class F, class In, class R = decltype(hand_to(std::declval<F&>(), std::declval<In&>()))>
using many_of = std::conditional_t<is_job<std::remove_cvref_t<R>>, value_after<R>, R>;

template <class F, class In>
  requires takes<F, In> &&
           (std::ranges::input_range<many_of<F, In>> || source_part<outcome_of<F, In>>)
struct flat_map_step : handing_step<flat_map_step<F, In>, F, In> {
  using flat_map_step::handing_step::handing_step;
  using many = many_of<F, In>;
  using output = std::ranges::range_value_t<many>;
  static_assert(!would_be_emptied<many>,
                "ramie: flat_map() would empty this container, whose elements cannot be copied; "
                "return it with std::move(container)");

  // The range may refer to the value, and may have to outlast the call of push().
  RAMIE_INLINE auto call(In& value) {
    const auto make = [&]() RAMIE_INLINE_LAMBDA -> decltype(auto) {
      return call_with(this->f, kept.emplace(std::move(value)));
    };
    if constexpr (flat_map_step::awaits) {
      return make();
    } else {
      cursor.emplace(make);
      return nothing();
    }
  }

  template <class Result, class Next>
  RAMIE_INLINE flow then(In& /*value*/, [[maybe_unused]] Result&& result, const Next& next) {
    if constexpr (flat_map_step::awaits)
      cursor.emplace([&]() -> many { return std::forward<Result>(result); });
    return resume(next);
  }

  template <class Next>
  RAMIE_INLINE flow resume(const Next& next) {
    if (!cursor) return flow::more;
    const flow result = cursor->pass_on(next);
    if (result == flow::more) {
      cursor.reset();
      kept.reset();
    }
    return result;
  }

  scratch<In> kept;
  scratch<range_cursor<many>> cursor;
};

// A source is run as a pipeline of its own, which may wait.
template <class F, class In>
  requires takes<F, In> &&
           (std::ranges::input_range<many_of<F, In>> || source_part<outcome_of<F, In>>) &&
           source_part<outcome_of<F, In>>
struct flat_map_step<F, In> {
  using output = output_of<outcome_of<F, In>>;
  static constexpr bool wires_itself = true;

  template <class Flow>
  static supply<output> wire(circuit& feeders, Flow& values, F f, std::string_view kind) {
    reader<In> in = reader_of(feeders, std::move(values));
    circuit::member plan{.part = feeders.names.add_part(kind), .must_return = true};
    plan.take_input(in);
    return {std::move(plan), [&](writer_slot<output> out) {
              return run(std::move(f), std::move(in), std::move(out));
            }};
  }

  static task<> run(F f, reader<In> in, writer_slot<output> out) {
    for (bool has_readers = true; has_readers;) {
      std::optional<In> value = co_await in.next();
      if (!value) break;
      task<sequel> inner;
      if constexpr (is_job<handed_back<F, In>>) {
        auto job = call_with(f, *value);
        auto many = co_await job;
        inner = pump(std::move(many), *out);
      } else {
        inner = pump(hand_to(f, *value), *out);
      }
      has_readers = co_await follow(std::move(inner));
    }
  }
};

}  // namespace detail

// A stage that gives `f(value)` for each value. The result must not point into the value. `f` gets
// the value as an rvalue, or as an lvalue if it asks for one. If it throws, the stream fails behind
// the earlier results.
//
// If `f` returns a job, such as a task, a write or a whole pipeline, the stage awaits that and
// takes its value as the result. If the job is reaped, the stream fails with `starved`. The same
// goes for the function of every other part, except that `by_key` and `chunk_by` need plain
// functions.
template <class F>
auto map(F f) {
  return detail::calling_part<detail::map_step>("map", std::move(f));
}

// A stage that passes on the values for which `keep(value)` is true. `keep` may only look at the
// value.
template <class F>
auto filter(F keep) {
  return detail::calling_part<detail::filter_step>("filter", std::move(keep));
}

// A stage that gives the value in `f(value)`, an optional, when it has one.
template <class F>
auto filter_map(F f) {
  return detail::calling_part<detail::filter_map_step>("filter_map", std::move(f));
}

// A stage that gives everything in `f(value)`, a range or a source. That may refer to the value if
// `f` takes it by reference. Elements that cannot be copied are moved out, so `f` has to hand their
// container over, by value or with `std::move`; anything else is a compile error. With sources, the
// stage has a fibre of its own.
template <class F>
auto flat_map(F f) {
  return detail::calling_part<detail::flat_map_step>("flat_map", std::move(f));
}

// A stage that combines values as `fold` does, and gives a copy of the state after each.
template <class State, class F>
auto scan(State initial, F f) {
  using settings = detail::accumulation<State, F>;
  return detail::step_part<detail::role::stage, detail::scan_step, settings,
                           detail::wanted_by<F, 1>>("scan",
                                                    settings{std::move(initial), std::move(f)});
}

// A stage that shows each value to `f`, as a const reference, and passes it on.
template <class F>
auto inspect(F f) {
  return detail::calling_part<detail::inspect_step>("inspect", std::move(f));
}

// A stage that passes on the first `count` values, and then ends its output cleanly. It reads no
// more than that, though the parts before it may have got ahead.
inline auto take(std::size_t count) {
  return detail::step_part<detail::role::stage, detail::take_step, std::size_t>("take", count);
}

// A stage that passes on values until `keep(value)` is false. It drops that value, and ends its
// output cleanly. `keep` may only look at the value.
template <class F>
auto take_while(F keep) {
  return detail::calling_part<detail::take_while_step>("take_while", std::move(keep));
}

// A stage that passes on all but the first `count` values.
inline auto drop(std::size_t count) {
  auto keep = [count](const auto& /*value*/) mutable {
    if (count == 0) return true;
    --count;
    return false;
  };
  return detail::calling_part<detail::filter_step>("drop", keep);
}

}  // namespace ramie
