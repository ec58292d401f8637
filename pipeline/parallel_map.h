// map() and for_each() with several calls under way at once.
//
// On a pool the calls run on several threads, and share `f`. So it cannot be `mutable`:
// with_state() gives each call something to change. As in stages.h, a job that `f` returns is
// awaited. Once a call has failed, none starts for a later value.
#pragma once

#include <ramie/pipeline/chain/lane_work.h>
#include <ramie/pipeline/sinks.h>

#include <cstddef>
#include <deque>
#include <memory>
#include <optional>
#include <type_traits>
#include <utility>

namespace ramie {

// Upper limits for `parallel_map`. ramie chooses those that are left out. Set the window for a
// fixed bound on memory, or on reading ahead.
//
// The automatic width is one call for each worker, or eight if the function returns a job. The
// automatic window starts at two values for each worker, and then follows what the pipeline gets
// through in about 200 µs; if the function returns a job, it is twice the width. While one call is
// slow the others continue until the window is full, and an automatic window then widens for a
// while.
struct parallel_options {
  std::optional<std::size_t> width = std::nullopt;   // The most calls under way at once.
  std::optional<std::size_t> window = std::nullopt;  // The most values taken but not passed on.
};

namespace detail {

template <class F, bool HasResults, bool MayHaveWindow>
struct parallel_settings {
  using function_type = F;
  static constexpr bool has_results = HasResults;
  static constexpr bool may_have_window = MayHaveWindow;

  lane_limits limits;
  F f;
};

// While its chain is one loop it is a map, and once that is spread it is the work of some lanes.
template <class Settings, class In, class F = typename Settings::function_type>
class parallel_calls final : public lane_work {
 public:
  using input = In;
  using output = std::conditional_t<Settings::has_results, outcome_of<F, In>, nothing>;
  static constexpr bool returns_jobs = is_job<handed_back<F, In>>;

  explicit parallel_calls(Settings&& given)
      : lane_work(given.limits, returns_jobs, value_kind_of<In>, value_kind_of<output>),
        f_(std::move(given.f)) {}

  template <class Next>
  RAMIE_INLINE flow push(In&& given, const Next& next) {
    return next(result_of_call(function(0), given));
  }

 private:
  void prepare(std::size_t count, bool by_position) override {
    if constexpr (copies_afresh<F>) {
      if (!copies_) copies_.emplace(count - 1, f_);
      by_position_ = by_position;
    }
  }

  auto& function([[maybe_unused]] std::size_t number) noexcept {
    if constexpr (copies_afresh<F>) {
      return number == 0 ? f_ : (*copies_)[number - 1];
    } else {
      return std::as_const(f_);
    }
  }

  // Where it can, it deals values to the states in turn, so that timing does not decide which
  // values share one.
  auto& function_for(const lane_batch& own) noexcept {
    if constexpr (copies_afresh<F>) {
      if (by_position_) return function(own.position() % (copies_->size() + 1));
    }
    return function(own.lane);
  }

  template <class Function>
  RAMIE_INLINE static output result_of_call(Function& f, In& given) {
    if constexpr (Settings::has_results) {
      return hand_to(f, given);
    } else {
      static_cast<void>(hand_to(f, given));
      return {};
    }
  }

  static In& value_in(const lane_batch& own) noexcept {
    return std::launder(reinterpret_cast<In*>(own.block->values))[own.slot];
  }
  static void* place_of_result(const lane_batch& own) noexcept {
    return own.block->results + (own.slot * sizeof(output));
  }

  flow call_all([[maybe_unused]] lane_batch& own, [[maybe_unused]] meter& limit) override {
    if constexpr (returns_jobs) {
      return flow::more;
    } else {
      return limit.repeat([&] { return own.take_next(); },
                          [&] {
                            ::new (place_of_result(own))
                                output(result_of_call(function_for(own), value_in(own)));
                            own.note_result();
                            return flow::more;
                          });
    }
  }

  task<> call_one([[maybe_unused]] lane_batch& own) override {
    if constexpr (returns_jobs) {
      return keep_result(call_with(function_for(own), value_in(own)), own);
    } else {
      return {};
    }
  }

  template <class R>
  static task<> keep_result(task<R> job, lane_batch& own) {
    if constexpr (Settings::has_results) {
      output made = co_await job;
      ::new (place_of_result(own)) output(std::move(made));
    } else {
      co_await job;
      ::new (place_of_result(own)) output();
    }
    own.note_result();
  }

  F f_;
  scratch<std::conditional_t<copies_afresh<F>, std::deque<F>, nothing>> copies_;
  bool by_position_ = false;
};

struct ignore_step {
  using input = nothing;
  using output = void;

  template <class Next>
  static flow push(nothing&& /*value*/, const Next& /*none*/) noexcept {
    return flow::more;
  }
};

// Calls that wait, and those within limits of the user's, have their lanes for the whole run.
template <class Settings, class In>
  requires takes<typename Settings::function_type, In> &&
           (!Settings::has_results ||
            !std::is_void_v<outcome_of<typename Settings::function_type, In>>)
struct parallel_step {
  using function = typename Settings::function_type;
  using calls = parallel_calls<Settings, In>;
  using output =
      std::conditional_t<copies_afresh<function> || takes<const function, In>,
                         std::conditional_t<Settings::has_results, outcome_of<function, In>, void>,
                         mismatch<In, unchanging<function>>>;
  static constexpr bool wires_itself = true;

  template <class Flow>
  static auto wire(circuit& feeders, Flow& values, Settings given, std::string_view kind) {
    auto results = [&] {
      const std::uint32_t part = feeders.names.add_part(kind);
      if constexpr (calls::returns_jobs || Settings::may_have_window) {
        auto before = settle(feeders, std::move(values)).into_chain(feeders);
        return supply<typename calls::output>(chain::through_lanes(
            std::move(before), std::make_unique<calls>(std::move(given)), part));
      } else {
        return pending<Flow, calls>{std::move(values), {calls(std::move(given)), part}};
      }
    }();
    if constexpr (Settings::has_results) {
      return results;
    } else {
      return end_with(feeders, results, placed<ignore_step>{{}, node::glue});
    }
  }
};

template <role Kind, bool MayHaveWindow, class F>
auto parallel_part(std::string_view kind, const lane_limits& limits, F f) {
  using settings = parallel_settings<F, Kind == role::stage, MayHaveWindow>;
  return step_part<Kind, parallel_step, settings, wanted_by<F>>(kind,
                                                                settings{limits, std::move(f)});
}

}  // namespace detail

// As `map`, with several calls of `f` under way at once, within `limits`. The results keep the
// order of the input. If calls fail, it gives the results before the first failure in that order,
// and then that failure. Once a call has failed, none starts for a later value.
//
// On a pool the calls run on several threads. They share `f`, so it cannot be `mutable`;
// `with_state` gives each call something to change. A width or window of zero is a `usage_error`.
template <class F>
auto parallel_map(parallel_options limits, F f) {
  if (limits.width == 0U) detail::misuse("parallel_map() needs a width of at least 1");
  if (limits.window == 0U) detail::misuse("parallel_map() needs a window of at least 1");
  return detail::parallel_part<detail::role::stage, true>(
      "parallel_map", {.width = limits.width, .window = limits.window}, std::move(f));
}

// As `parallel_map(limits, f)`, with limits that suit the scheduler or pool and the time that a
// call takes.
template <class F>
auto parallel_map(F f) {
  return detail::parallel_part<detail::role::stage, false>("parallel_map", {}, std::move(f));
}

// As `parallel_map(limits, f)`, with `width` as both the width and the window.
template <class F>
auto parallel_map(std::size_t width, F f) {
  return parallel_map({.width = width, .window = width}, std::move(f));
}

// As `parallel_map`, with up to `width` calls under way, but passes results on as they are ready. A
// failure comes after the results of all earlier values. The window is automatic, or `width` if `f`
// returns a job. A width of zero is a `usage_error`.
template <class F>
auto parallel_map_unordered(std::size_t width, F f) {
  if (width == 0) detail::misuse("parallel_map_unordered() needs a width of at least 1");
  return detail::parallel_part<detail::role::stage, false>(
      "parallel_map_unordered", {.width = width, .keeps_order = false}, std::move(f));
}

// As `for_each`, with up to `width` calls under way, in no fixed order. A call that fails cancels
// the others. As in `parallel_map`, the calls share `f`. The window is automatic, or `width` if `f`
// returns a job. A width of zero is a `usage_error`.
template <class F>
auto parallel_for_each(std::size_t width, F f) {
  if (width == 0) detail::misuse("parallel_for_each() needs a width of at least 1");
  return detail::parallel_part<detail::role::sink, false>(
      "parallel_for_each", {.width = width, .keeps_order = false, .has_results = false},
      std::move(f));
}

}  // namespace ramie
