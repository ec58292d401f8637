// Ready-made sinks. As in stages.h, a job that a function returns is awaited.
#pragma once

#include <ramie/pipeline/stages.h>

#include <concepts>
#include <ranges>
#include <type_traits>
#include <utility>

namespace ramie {
namespace detail {

template <class F, class In>
  requires takes<F, In>
struct for_each_step : handing_step<for_each_step<F, In>, F, In> {
  using for_each_step::handing_step::handing_step;
  using output = void;

  template <class R, class Next>
  RAMIE_INLINE static flow then(In& /*value*/, R&& /*ignored*/, const Next& /*none*/) {
    return flow::more;
  }
};

template <class Settings, class In>
  requires accumulates<Settings, In>
struct fold_step : accumulating_step<fold_step<Settings, In>, Settings, In> {
  using fold_step::accumulating_step::accumulating_step;
  using output = void;

  template <class R, class Next>
  RAMIE_INLINE flow then(In& /*value*/, R&& outcome, const Next& /*none*/) {
    this->update(std::forward<R>(outcome));
    return flow::more;
  }

  typename Settings::state_type& result() noexcept { return this->kept.state; }
};

template <class Writer, class In>
  requires std::same_as<Writer, writer<In>>
struct into_writer_step : write_step<In> {
  using write_step<In>::write_step;
  static constexpr bool commits = true;
};

}  // namespace detail

// A sink that calls `f` with each value, and ignores what it gives. As in `map`, a job that `f`
// returns is awaited.
template <class F>
auto for_each(F f) {
  return detail::calling_part<detail::for_each_step, detail::role::sink>("for_each", std::move(f));
}

// A sink that adds each value to `container`, at the back if it has one. The container is borrowed,
// and must outlive the run.
template <std::ranges::range Container>
auto into(Container& container RAMIE_BORROWED) {
  auto add = [&container](std::ranges::range_value_t<Container>&& value) {
    if constexpr (requires { container.push_back(std::move(value)); }) {
      container.push_back(std::move(value));
    } else {
      container.insert(container.end(), std::move(value));
    }
  };
  return detail::calling_part<detail::for_each_step, detail::role::sink>("into", add);
}

// A sink that writes each value to an existing channel, and stops early if that has no reader left.
// At the end it drops its writer; it does not close the channel. If that was the last writer and
// the stream has failed, the channel fails too. An earlier part that has only dropped its own
// writer may yet fail, so this waits for that part's end, unless it calls `close()`. It also waits
// for diverted sinks, as `divert` says. An empty writer is a `usage_error`.
template <class T>
auto into(writer<T> out) {
  if (!out) detail::misuse("into() was given an empty writer: it was moved from or reset");
  return detail::step_part<detail::role::sink, detail::into_writer_step, writer<T>, T>(
      "into", std::move(out));
}

// A sink that combines the values into one, which is the result of the pipeline. The state starts
// as `initial`. `f(state, value)` either gives the next state, or takes the state by reference,
// changes it and gives nothing. As in `map`, a job that `f` returns is awaited.
template <class State, class F>
auto fold(State initial, F f) {
  using settings = detail::accumulation<State, F>;
  return detail::step_part<detail::role::sink, detail::fold_step, settings,
                           detail::wanted_by<F, 1>>("fold",
                                                    settings{std::move(initial), std::move(f)});
}

// A sink that reads every value and drops it.
inline auto discard() {
  const auto ignore = [](const auto& /*value*/) {};
  return detail::calling_part<detail::for_each_step, detail::role::sink>("discard", ignore);
}

}  // namespace ramie
