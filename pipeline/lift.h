// source(), stage() and sink(): parts made of callables that take their ends.
#pragma once

#include <ramie/pipeline/compose.h>
#include <ramie/pipeline/detail/calls.h>

#include <string_view>
#include <type_traits>
#include <utility>

namespace ramie {
namespace detail {

template <class In>
inline constexpr bool is_open = std::is_same_v<In, unknown>;

template <class Stated, class Found>
using stated_or = std::conditional_t<std::is_same_v<Stated, unknown>, Found, Stated>;

// The callable and the ends live in this frame, and so as long as the task that uses them.
template <class F, class In>
handed_back<F, reader<In>> run_sink(F body, reader<In> in) {
  auto job = hand_to(body, in);  // named, so that by-value parameters are gone by the await
  co_return co_await job;
}

// The same for a part that writes.
template <class F, class Out, class... Inputs>
task<> run_feeder(F body, writer_slot<Out> out, Inputs... in) {
  task<> job = hand_to(body, in..., *out);
  co_await job;
}

template <class F, class... Ends>
concept feeder_body = std::is_same_v<handed_back<F, Ends...>, task<>>;

template <class F, class In>
concept sink_body = is_task<handed_back<F, reader<In>>>;

struct any_writer {
  template <class T>
  operator writer<T>() const;  // NOLINT(google-explicit-constructor)
};

// Whether `F`, with its one template parameter set to `Argument`, reads `In`.
template <class F, class Argument, class In>
concept reads_with = requires(F& body, reader<In> in) {
  body.template operator()<Argument>(std::move(in), any_writer());
  &F::template operator()<Argument>;
};

template <class F, class Argument>
using written_with = carried_by<writer, decltype(&F::template operator()<Argument>), 1>;

// What a stage's callable writes when it reads `In`, or `unknown` if it cannot read that.
template <class F, class In, class Out>
auto find_output() {
  if constexpr (!std::is_same_v<Out, unknown>) {
    return std::conditional<feeder_body<F, reader<In>, writer<Out>>, Out, unknown>();
  } else if constexpr (feeder_body<F, reader<In>, writer<In>>) {
    return std::type_identity<In>();
  } else if constexpr (reads_with<F, In, In>) {
    return std::type_identity<written_with<F, In>>();
  } else if constexpr (reads_with<F, reader<In>, In>) {
    return std::type_identity<written_with<F, reader<In>>>();
  } else {
    return std::type_identity<unknown>();
  }
}

template <class Part, role Kind>
class lifted : public part_base<Part, Kind> {
 public:
  // For the library's own parts: what it is called unless it is named, in static storage.
  Part of_kind(std::string_view word) && {
    word_ = word;
    return std::move(static_cast<Part&>(*this));
  }

 protected:
  // Its fibre, without the job.
  template <class... In>
  circuit::member plan(circuit& feeders, const reader<In>&... in) const {
    circuit::member made{.part = feeders.names.add_part(word_)};
    (made.take_input(in), ...);
    return made;
  }

 private:
  std::string_view word_ = !reads(Kind) ? "source" : writes(Kind) ? "stage" : "sink";
};

template <class Out, class F>
class [[nodiscard]] lifted_source : public lifted<lifted_source<Out, F>, role::source> {
 public:
  template <class>
  using output = Out;

  explicit lifted_source(F&& body) : body_(std::move(body)) {}

  supply<Out> wire(circuit& feeders, no_input /*none*/) && {
    return {this->plan(feeders),
            [&](writer_slot<Out> out) { return run_feeder(std::move(body_), std::move(out)); }};
  }

 private:
  F body_;
};

template <class In, class Out, class F>
class [[nodiscard]] lifted_stage : public lifted<lifted_stage<In, Out, F>, role::stage> {
  template <class Given>
  static auto output_for() {
    if constexpr (!is_open<In>) {
      return std::type_identity<
          if_fed<Given, In, typename decltype(find_output<F, In, Out>())::type>>();
    } else if constexpr (std::is_same_v<Given, unknown>) {
      return std::type_identity<Out>();
    } else {
      using found = typename decltype(find_output<F, Given, Out>())::type;
      return std::type_identity<stated_or<found, mismatch<Given, F>>>();
    }
  }

 public:
  template <class Given>
  using output = typename decltype(output_for<Given>())::type;

  explicit lifted_stage(F&& body) : body_(std::move(body)) {}

  template <class Flow>
  auto wire(circuit& feeders, Flow values) && {
    using written = output<typename Flow::value_type>;
    auto in = reader_of(feeders, std::move(values));
    return supply<written>(this->plan(feeders, in), [&](writer_slot<written> out) {
      return run_feeder(std::move(body_), std::move(out), std::move(in));
    });
  }

 private:
  F body_;
};

template <class In, class F>
class [[nodiscard]] lifted_sink : public lifted<lifted_sink<In, F>, role::sink> {
  template <class Given>
  static auto output_for() {
    if constexpr (!is_open<In>) {
      return std::type_identity<if_fed<Given, In, outcome_of<F, reader<In>>>>();
    } else if constexpr (std::is_same_v<Given, unknown>) {
      return std::type_identity<unknown>();
    } else if constexpr (sink_body<F, Given>) {
      return std::type_identity<outcome_of<F, reader<Given>>>();
    } else {
      return std::type_identity<mismatch<Given, F>>();
    }
  }

 public:
  template <class Given>
  using output = typename decltype(output_for<Given>())::type;

  explicit lifted_sink(F&& body) : body_(std::move(body)) {}

  template <class Flow>
  auto wire(circuit& feeders, Flow values) && {
    auto in = reader_of(feeders, std::move(values));
    feeders.sink = this->plan(feeders, in);
    return run_sink(std::move(body_), std::move(in));
  }

 private:
  F body_;
};

}  // namespace detail

// Makes a source of `task<> body(writer<Out>)`, which runs in a fibre of its own. The stream ends
// when the task returns, and fails if it throws. `body` lives as long as its task, so it may be a
// lambda that captures. If it is generic, state the type, as in `source<int>(body)`.
template <class Out = detail::unknown, class F>
auto source(F body) {
  using out = detail::stated_or<Out, detail::carried_by<writer, F, 0>>;
  static_assert(!std::is_same_v<out, detail::unknown> && detail::feeder_body<F, writer<out>>,
                "ramie: source(f) needs task<> f(writer<T>); if f is generic, write source<T>(f)");
  return detail::lifted_source<out, F>(std::move(body));
}

// Makes a stage of `task<> body(reader<In>, writer<Out>)`, which runs in a fibre of its own. `body`
// lives as long as its task, so it may be a lambda that captures.
//
// An `auto` reader takes the type of the previous part, and an `auto` writer has that type too. A
// template such as `<class T>(reader<T>, writer<X<T>>)` also works, or state both types, as in
// `stage<A, B>(body)`.
//
// If a part with work left is reaped at a channel that is not the pipeline's, the stream fails with
// `starved`. It also fails if a job that a part's function has returned is reaped. There are three
// special cases:
// - A source that is reaped at any read has come to the end of its input.
// - A sink with no result that is reaped at a write stops the pipeline early.
// - If a part runs a task under `timeout` or `all`, and that is reaped, the part goes on after a
//   `task<>`, and otherwise has `starved` thrown at it.
template <class In = detail::unknown, class Out = detail::unknown, class F>
auto stage(F body) {
  using in = detail::stated_or<In, detail::carried_by<reader, F, 0>>;
  using out = detail::stated_or<Out, detail::carried_by<writer, F, 1>>;
  if constexpr (detail::has_signature<F> || !detail::is_open<in>) {
    static_assert(!std::is_same_v<typename decltype(detail::find_output<F, in, out>())::type,
                                  detail::unknown>,
                  "ramie: stage(f) needs task<> f(reader<In>, writer<Out>)");
  }
  return detail::lifted_stage<in, out, F>(std::move(body));
}

// Makes a sink of `task<Result> body(reader<In>)`, whose result is that of the pipeline. `body`
// lives as long as its task, so it may be a lambda that captures. An `auto` reader takes the type
// of the previous part.
//
// A sink with a result has to read with `next()`. At the end of input `read()` reaps it, and the
// pipeline then throws `starved`.
template <class In = detail::unknown, class F>
auto sink(F body) {
  using in = detail::stated_or<In, detail::carried_by<reader, F, 0>>;
  if constexpr (detail::has_signature<F> || !detail::is_open<in>) {
    static_assert(detail::sink_body<F, in>, "ramie: sink(f) needs task<Result> f(reader<In>)");
  }
  return detail::lifted_sink<in, F>(std::move(body));
}

}  // namespace ramie
