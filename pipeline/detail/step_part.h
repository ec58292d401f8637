// The parts that are steps (chain/segment.h), and so run as one loop with their neighbours.
#pragma once

#include <ramie/pipeline/compose.h>
#include <ramie/pipeline/detail/calls.h>

#include <optional>
#include <string_view>
#include <type_traits>
#include <utility>

namespace ramie::detail {

// What a function gives that gives nothing.
struct nothing {};

// The base of a step that calls a user's function, whose result is R. It has these two in place of
// push(), so that its logic is the same whether or not there is a job to await between them:
//
//   call(input&)                        gives the function's result, or the task of its job
//   flow then(input&, result, next)
template <class Step, class R>
struct calling_step {
  static constexpr bool awaits = is_job<std::remove_cvref_t<R>>;

  template <class In, class Next>
  RAMIE_INLINE flow push(In&& value, const Next& next) {
    Step& self = static_cast<Step&>(*this);
    if constexpr (std::is_void_v<R>) {
      self.call(value);
      return self.then(value, nothing(), next);
    } else {
      return self.then(value, self.call(value), next);
    }
  }
};

template <class Step>
concept awaiting_step = Step::awaits;

template <class Step>
struct step_result : std::type_identity<typename Step::output> {};
template <class Step>
  requires requires(Step& logic) { logic.result(); }
struct step_result<Step> : std::remove_reference<decltype(std::declval<Step&>().result())> {};

// A step that awaits has a fibre of its own, so that its waits overlap with its neighbours' work.
// `Out` is a writer_slot, or nothing for a sink.
template <class Result, class Step, class... Out>
task<Result> run_awaiting(Step logic, reader<typename Step::input> in, Out... out) {
  using output = typename Step::output;
  std::optional<value_of<output>> made;
  auto keep = [&made](value_of<output>& value) {
    made.emplace(std::move(value));
    return flow::paused;
  };
  for (flow state = flow::more; state != flow::done;) {
    auto value = co_await in.next();
    if (!value) break;
    auto job = logic.call(*value);
    std::optional<value_of<typename decltype(job)::value_type>> result;
    if constexpr (std::is_void_v<typename decltype(job)::value_type>) {
      co_await job;
      meter limit(*this_worker, 1);
      state = logic.then(*value, nothing(), outflow<output, decltype(keep)>{keep, limit});
    } else {
      result.emplace(co_await job);
      meter limit(*this_worker, 1);
      state = logic.then(*value, std::move(*result), outflow<output, decltype(keep)>{keep, limit});
    }
    if constexpr (!std::is_void_v<output>) {
      while (made) {
        const bool is_taken = co_await (*out, ...).offer(std::move(*made));
        made.reset();
        if (!is_taken) co_return;
        if constexpr (resumable<Step>) {
          meter limit(*this_worker, 1);
          state = logic.resume(outflow<output, decltype(keep)>{keep, limit});
        }
      }
    }
  }
  if constexpr (!std::is_void_v<Result>) co_return std::move(logic.result());
}

// A sink with no `kind` works for the part in which its pipeline runs.
template <class Flow, class Step>
auto wire_step(circuit& feeders, Flow& values, Step logic, std::string_view kind) {
  using output = typename Step::output;
  if constexpr (awaiting_step<Step>) {
    auto in = reader_of(feeders, std::move(values));
    circuit::member plan{.part = feeders.names.add_part(kind), .must_return = true};
    plan.take_input(in);
    if constexpr (std::is_void_v<output>) {
      feeders.sink = std::move(plan);
      return run_awaiting<typename step_result<Step>::type>(std::move(logic), std::move(in));
    } else {
      return supply<output>(std::move(plan), [&](writer_slot<output> out) {
        return run_awaiting<void>(std::move(logic), std::move(in), std::move(out));
      });
    }
  } else if constexpr (std::is_void_v<output>) {
    const std::uint32_t part = kind.empty() ? node::unnamed : feeders.names.add_part(kind);
    return end_with(feeders, values, placed<Step>{std::move(logic), part});
  } else {
    return pending<Flow, Step>{std::move(values), {std::move(logic), feeders.names.add_part(kind)}};
  }
}

// A source. `Step` is made of the part's `Settings` for each run.
template <class Step, class Settings>
class [[nodiscard]] step_source : public part_base<step_source<Step, Settings>, role::source> {
 public:
  template <class>
  using output = typename Step::output;

  // `kind` is what it is called unless it is named, in static storage.
  step_source(std::string_view kind, Settings settings)
      : kind_(kind), settings_(std::move(settings)) {}

  auto wire(circuit& feeders, no_input none) && {
    return wire_step(feeders, none, Step(std::move(settings_)), kind_);
  }

 private:
  std::string_view kind_;
  Settings settings_;
};

// A stage or a sink. It takes any `In` for which the constraints of `Step<Settings, In>` hold, and
// names `Wanted` if they do not.
template <role Kind, template <class, class> class Step, class Settings, class Wanted = Settings>
class [[nodiscard]] step_part : public part_base<step_part<Kind, Step, Settings, Wanted>, Kind> {
  template <class In>
  static auto output_for() {
    if constexpr (std::is_same_v<In, unknown>) {
      return std::type_identity<unknown>();
    } else if constexpr (requires { typename Step<Settings, In>; }) {
      return std::type_identity<typename step_result<Step<Settings, In>>::type>();
    } else {
      return std::type_identity<mismatch<In, Wanted>>();
    }
  }

 public:
  template <class In>
  using output = typename decltype(output_for<In>())::type;

  step_part(std::string_view kind, Settings settings)
      : kind_(kind), settings_(std::move(settings)) {}

  template <class Flow>
  auto wire(circuit& feeders, Flow values) && {
    using chosen = Step<Settings, typename Flow::value_type>;
    if constexpr (requires { requires chosen::wires_itself; }) {
      return chosen::wire(feeders, values, std::move(settings_), kind_);
    } else {
      return wire_step(feeders, values, chosen(std::move(settings_)), kind_);
    }
  }

 private:
  std::string_view kind_;
  Settings settings_;
};

// The type of parameter I of `F`, or `F` itself if that is generic.
template <class F, std::size_t I = 0>
using wanted_by =
    std::conditional_t<std::is_same_v<parameter_of<F, I>, unknown>, F, parameter_of<F, I>>;

// The part whose only setting is a function of its values.
template <template <class, class> class Step, role Kind = role::stage, class F>
auto calling_part(std::string_view kind, F f) {
  return step_part<Kind, Step, F, wanted_by<F>>(kind, std::move(f));
}

// What a step keeps between two calls. A step is moved only before it starts, and so without this.
template <class T>
class scratch : public std::optional<T> {
 public:
  scratch() = default;
  scratch(scratch&& /*empty*/) noexcept : std::optional<T>() {}
};

}  // namespace ramie::detail
