// Parts that change how a stream ends: sooner than its input, or not at an exception.
#pragma once

#include <ramie/channels/select.h>
#include <ramie/pipeline/shapes.h>
#include <ramie/sched/scope.h>

#include <concepts>
#include <exception>
#include <optional>
#include <type_traits>
#include <utility>
#include <variant>

namespace ramie {
namespace detail {

// The writer goes when the job is over, however that comes about.
template <class Result>
task<> hold_during(task<Result> job, writer<std::monostate> /*held*/) {
  static_cast<void>(co_await job);
}

// A job that throws cancels the scope, so that does not pass for the end of input.
template <class Result, class T>
task<> forward_until(task<Result> job, reader<T> in, writer<T> out) {
  const auto forward = [&](scope& children) -> task<> {
    auto running = channel<std::monostate>("the job of take_until");
    co_await children.spawn(hold_during(std::move(job), std::move(running.out)));
    for (bool goes_on = true; goes_on;) {
      auto event = co_await select_first(running.in.next(), in.next());
      if (event.index() == 0 || !std::get<1>(event)) break;
      goes_on = co_await out.offer(std::move(*std::get<1>(event)));
    }
    children.cancel();
  };
  co_await with_scope(forward);
}

// As forward_values(), but a value that is not yet delivered outlasts a cancel, in `held`.
template <class T>
task<> forward_holding(reader<T> in, const writer<T>& out, std::optional<T>& held) {
  while (auto value = co_await in.next()) {
    co_await out.write(std::move(held.emplace(std::move(*value))));
    held.reset();
  }
}

template <class Source, class F, class T>
task<> run_recovering(Source first, F handler, writer<T> out) {
  std::optional<T> held;
  std::exception_ptr error;
  try {
    auto attempt = std::move(first) |
                   sink([&](reader<T> in) { return forward_holding(std::move(in), out, held); });
    co_await std::move(attempt);
    co_return;
  } catch (...) {
    error = std::current_exception();
  }
  if (held) co_await out.write(std::move(*held));
  if constexpr (std::is_void_v<handed_back<F, std::exception_ptr>>) {
    hand_to(handler, error);
  } else {
    auto second = hand_to(handler, error);
    pumps rest;
    add_pumps(rest, second, out);
    co_await pump_in_turn(std::move(rest));
  }
}

}  // namespace detail

// Passes values on until `job` is over, and then ends its output as if its input had ended. It
// drops no value that it has read, and cancels `job` if the input ends first. The stage can be
// copied if `job` is a callable that can.
template <work W>
auto take_until(W&& job) {
  auto kept = [&] {
    if constexpr (detail::makes_task<std::decay_t<W>>) {
      return std::forward<W>(job);
    } else {
      return as_task(std::forward<W>(job));
    }
  };
  return stage([job = kept()]<class T>(reader<T> in, writer<T> out) mutable {
           return detail::forward_until(as_task(std::move(job)), std::move(in), std::move(out));
         })
      .of_kind("take_until");
}

// The values of `first`. If that throws, it goes on with the source that `handler(exception_ptr)`
// gives, or ends if that gives nothing.
template <detail::source_part Source, detail::takes<std::exception_ptr> F>
auto recover(Source first, F handler) {
  return source([first = std::move(first),
                 handler = std::move(handler)](writer<detail::output_of<Source>> out) mutable {
           return detail::run_recovering(std::move(first), std::move(handler), std::move(out));
         })
      .of_kind("recover");
}

}  // namespace ramie
