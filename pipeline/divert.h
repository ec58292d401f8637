// Sending some of a stream's values to a sink of their own.
#pragma once

#include <ramie/pipeline/catching.h>
#include <ramie/pipeline/detail/diversion.h>
#include <ramie/pipeline/stages.h>

#include <concepts>
#include <cstdint>
#include <exception>
#include <memory>
#include <string_view>
#include <type_traits>
#include <utility>
#include <variant>

namespace ramie {
namespace detail {

// It is not a fibre, but tells the pipeline of a diverted sink which part it belongs to.
class [[nodiscard]] diverted_by : public part_base<diverted_by, role::stage> {
 public:
  template <class In>
  using output = In;

  explicit diverted_by(const part_identity& divert) noexcept : divert_(&divert) {}

  template <class Flow>
  Flow wire(circuit& feeders, Flow values) && {
    feeders.run_beside(*divert_);
    return values;
  }

 private:
  const part_identity* divert_;
};

// The base of a step that writes values of type T to a diverted sink.
template <class T>
class side_outlet {
 public:
  static constexpr bool pauses_only_to_wait = true;

  template <class Sink>
  side_outlet(circuit& whole, std::uint32_t part, Sink last)
      : side_outlet(whole, part, std::move(last), channel<T>()) {}

  template <class Next>
  flow resume(const Next& next) {
    if (out_.resume(next) == flow::waiting) return flow::waiting;
    if (const std::exception_ptr error = side_->error()) std::rethrow_exception(error);
    if (!std::exchange(has_to_join_, false)) return flow::more;
    return wait_in(side_->join(), next.limit.self);
  }

  // The later parts see a clean end only once the sink has succeeded.
  template <class Next>
  flow finish(bool has_failed, const Next& /*next*/) {
    if (has_failed) return flow::more;
    side_->end_input(nullptr);
    has_to_join_ = true;
    return flow::paused;
  }

  diversion* side() const noexcept { return side_.get(); }

 protected:
  template <class Next>
  flow turn_aside(T&& value, const Next& next) {
    return out_.push(std::move(value), next);
  }

 private:
  template <class Sink>
  side_outlet(circuit& whole, std::uint32_t part, Sink last, channel_ends<T> ends)
      : side_(std::make_shared<diversion>(channel_watch(core_of(ends.in)), part)),
        out_(std::move(ends.out)) {
    side_->job = as_task(from(std::move(ends.in)) | diverted_by(side_->known_as) | std::move(last));
    whole.add(side_);
  }

  std::shared_ptr<diversion> side_;
  write_step<T> out_;
  bool has_to_join_ = false;
};

// Passes on the first alternative of each variant, and diverts the second.
template <class Kept, class Diverted>
struct fork_step : side_outlet<Diverted> {
  using side_outlet<Diverted>::side_outlet;
  using input = std::variant<Kept, Diverted>;
  using output = Kept;

  template <class Next>
  RAMIE_INLINE flow push(input&& value, const Next& next) {
    if (Kept* const kept = std::get_if<0>(&value)) [[likely]]
      return next(std::move(*kept));
    return this->turn_aside(std::get<1>(std::move(value)), next);
  }
};

template <class F, class In>
struct divert_step : side_outlet<In> {
  using input = In;
  using output = In;

  template <class Next>
  RAMIE_INLINE flow push(In&& value, const Next& next) {
    if (std::invoke(is_diverted, value)) return this->turn_aside(std::move(value), next);
    return next(std::move(value));
  }

  F is_diverted;
};

// A test that has to be awaited is a step of its own, before a fork_step.
template <class F, class In>
struct sorting_step : showing_step<sorting_step<F, In>, F, In> {
  using sorting_step::showing_step::showing_step;
  using output = std::variant<In, In>;

  template <class R, class Next>
  static flow then(In& value, R&& is_diverted, const Next& next) {
    if (is_diverted) return next(output(std::in_place_index<1>, std::move(value)));
    return next(output(std::in_place_index<0>, std::move(value)));
  }
};

template <class Step, class Flow, class Sink>
auto wire_fork(circuit& feeders, Flow values, Sink last, std::string_view kind) {
  const std::uint32_t part = feeders.names.add_part(kind);
  return pending<Flow, Step>{std::move(values), {Step(feeders, part, std::move(last)), part}};
}

struct nowhere {};

template <class Result>
struct mismatch<Result, nowhere> {
  static constexpr void report() {
    static_assert(can_feed<Result, nowhere>,
                  "ramie: the result of a diverted sink would be lost; use into() or for_each()");
  }
};

// `Kept`, if `Sink` can take what is diverted.
template <class Sink, class Diverted, class Kept, class Result = output_of<Sink, Diverted>>
using if_diverted =
    std::conditional_t<std::is_void_v<Result>, Kept,
                       std::conditional_t<is_mismatch<Result>, Result, mismatch<Result, nowhere>>>;

template <class F, class Sink>
struct divert_settings {
  using function_type = F;
  using sink_type = Sink;

  F is_diverted;
  Sink last;
};

template <class Settings, class In, class F = typename Settings::function_type>
concept sorts = std::constructible_from<bool, value_after<std::invoke_result_t<F&, In&>>>;

template <class Settings, class In>
  requires sorts<Settings, In>
struct divert_wiring {
  using function = typename Settings::function_type;
  using output = if_diverted<typename Settings::sink_type, In, In>;
  static constexpr bool wires_itself = true;

  template <class Flow>
  static auto wire(circuit& feeders, Flow& values, Settings given, std::string_view kind) {
    using test = sorting_step<function, In>;
    if constexpr (test::awaits) {
      return wire_fork<fork_step<In, In>>(
          feeders, wire_step(feeders, values, test(std::move(given.is_diverted)), kind),
          std::move(given.last), kind);
    } else {
      const std::uint32_t part = feeders.names.add_part(kind);
      divert_step<function, In> logic{{feeders, part, std::move(given.last)},
                                      std::move(given.is_diverted)};
      return pending<Flow, decltype(logic)>{std::move(values), {std::move(logic), part}};
    }
  }
};

struct results_of_catching {};

template <class Given>
struct mismatch<Given, results_of_catching> {
  static constexpr void report() {
    static_assert(can_feed<Given, results_of_catching>,
                  "ramie: divert_failures() needs the results of a function that catching() wraps");
  }
};

template <class Sink, class In>
struct failures_wiring {
  using output = mismatch<In, results_of_catching>;
};

template <class Sink, class Out, class In>
struct failures_wiring<Sink, std::variant<Out, failure<In>>> {
  using output = if_diverted<Sink, failure<In>, Out>;
  static constexpr bool wires_itself = true;

  template <class Flow>
  static auto wire(circuit& feeders, Flow& values, Sink last, std::string_view kind) {
    return wire_fork<fork_step<Out, failure<In>>>(feeders, std::move(values), std::move(last),
                                                  kind);
  }
};

template <class Sink>
inline constexpr bool is_sink = part_in_role<Sink, role::sink>;

}  // namespace detail

// Sends the values for which `is_diverted` is true to `sink`, and passes on the rest. A slow sink
// holds up the stream. The sink must have no result. If it stops reading, its values are dropped.
//
// The pipeline ends only when `sink` has. Unless the whole pipeline is cancelled, `sink` gets every
// value that was diverted, and then the end of input. If a failure anywhere has cut its input
// short, it gets that exception instead, even if a later part catches it. If `sink` throws, earlier
// parts stop, and later parts get the exception after their values. The caller gets it too, even
// after an early stop.
//
// The pipeline's own sink replaces a file, or ends the channel of `into(writer)`, only after `sink`
// has succeeded. A diverted sink, and a branch of a `tee` that has stopped early by itself, do so
// as soon as they have all of their values, whatever fails later.
template <class F, class Sink>
auto divert(F is_diverted, Sink sink) {
  static_assert(detail::is_sink<Sink>,
                "ramie: divert(test, sink) needs a sink, such as into(container) or for_each(f)");
  if constexpr (detail::is_sink<Sink>) {
    using settings = detail::divert_settings<F, Sink>;
    return detail::step_part<detail::role::stage, detail::divert_wiring, settings,
                             detail::wanted_by<F>>(
        "divert", settings{std::move(is_diverted), std::move(sink)});
  } else {
    return detail::refused();
  }
}

// A stage that passes on the results of a function that `catching` wraps, and sends each
// `failure<In>` to `sink`. The sink must have no result, and is treated as in `divert`.
template <class Sink>
auto divert_failures(Sink sink) {
  static_assert(detail::is_sink<Sink>,
                "ramie: divert_failures() needs a sink, such as into(container) or for_each(f)");
  if constexpr (detail::is_sink<Sink>) {
    return detail::step_part<detail::role::stage, detail::failures_wiring, Sink>("divert_failures",
                                                                                 std::move(sink));
  } else {
    return detail::refused();
  }
}

}  // namespace ramie
