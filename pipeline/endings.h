// Parts that change how a stream ends: sooner than its input, or not at an exception.
#pragma once

#include <ramie/channels/select.h>
#include <ramie/pipeline/detail/calls.h>
#include <ramie/pipeline/detail/held_failure.h>
#include <ramie/pipeline/lift.h>
#include <ramie/pipeline/shapes.h>
#include <ramie/sched/scope.h>

#include <concepts>
#include <exception>
#include <type_traits>
#include <utility>
#include <variant>

namespace ramie {
namespace detail {

// `held` is dropped when the job is over. Its exception is kept, since throwing it would cancel the
// fibre that holds the last value.
template <class Result>
task<> hold_during(task<Result> job, [[maybe_unused]] writer<std::monostate> held,
                   held_failure& failure) {
  try {
    task<Result> own = std::move(job);
    static_cast<void>(co_await own);
  } catch (...) {
    failure.keep_current();
  }
}

template <class Result, class T>
task<> forward_until(task<Result> job, reader<T> in, writer<T> out) {
  held_failure failure;
  bool has_readers = true;
  const auto forward = [&](scope& children) -> task<> {
    auto running = channel<std::monostate>("the job of take_until");
    co_await children.spawn(hold_during(std::move(job), std::move(running.out), failure));
    while (has_readers) {
      auto event = co_await select_first(running.in.next(), in.next());
      if (event.index() == 0 || !std::get<1>(event)) break;
      has_readers = co_await out.offer(std::move(*std::get<1>(event)));
    }
    children.cancel();
  };
  co_await with_scope(forward);
  if (has_readers) failure.rethrow_if_any();
}

template <class Source, class F, class T>
task<sequel> run_recovering(Source first, F handler, writer_slot<T> out) {
  sequel next;
  std::exception_ptr error;
  try {
    task<bool> attempt = follow(pump(std::move(first), *out));
    next.has_readers = co_await attempt;
  } catch (...) {
    error = std::current_exception();
  }
  if (!error) co_return std::move(next);
  note_recovered(error);

  constexpr bool gives_source = !std::is_void_v<outcome_of<F, std::exception_ptr>>;
  if constexpr (is_job<handed_back<F, std::exception_ptr>>) {
    auto job = call_with(handler, error);
    if constexpr (gives_source) {
      auto second = co_await job;
      next.rest = pump(std::move(second), *out, 1);
    } else {
      co_await job;
    }
  } else if constexpr (gives_source) {
    next.rest = pump(hand_to(handler, error), *out, 1);
  } else {
    hand_to(handler, error);
  }
  co_return std::move(next);
}

}  // namespace detail

// A stage that passes values on until `job` is over, and then ends its output as if its input had
// ended. It drops no value that it has read, and cancels `job` if the input ends first. If `job`
// throws, the stream fails with that exception. The stage can be copied if `job` is a callable that
// can.
//
// The end is a clean one, so `io::write_lines(path)` then replaces its file with what has come so
// far. To abandon the work instead, `race` the whole pipeline against the job.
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

// A source that gives every value of `first`, and goes on with another source if that fails. The
// other is what `handler(exception_ptr)` returns; if the handler returns nothing, the stream ends
// cleanly. A job that the handler returns is awaited, and an exception that it throws fails the
// stream.
//
// The handler may return another `recover`. Any depth of such retries takes linear time.
template <detail::source_part Source, detail::takes<std::exception_ptr> F>
auto recover(Source first, F handler) {
  using value = detail::output_of<Source>;
  auto start = [first = std::move(first),
                handler = std::move(handler)](detail::writer_slot<value> out) mutable {
    return detail::run_recovering(std::move(first), std::move(handler), std::move(out));
  };
  return detail::pumping_source<value, decltype(start)>("recover", std::move(start));
}

}  // namespace ramie
