// A pipeline's source made of code that blocks or calls back.
#pragma once

#include <ramie/io/offload.h>
#include <ramie/pipeline/stages.h>
#include <ramie/sched/combinators.h>

#include <concepts>
#include <exception>
#include <stop_token>
#include <type_traits>
#include <utility>

namespace ramie {
namespace detail {

template <class T>
class emitter {
 public:
  explicit emitter(writer<T> out) noexcept : out_(std::move(out)) {}

  bool operator()(const T& value) const { return out_.blocking_offer(value); }
  bool operator()(T&& value) const { return out_.blocking_offer(std::move(value)); }

 private:
  writer<T> out_;
};

template <class F, class T>
concept emitting_function = takes<F, emitter<T>> || takes<F, emitter<T>, std::stop_token>;

// Gives the function's exception as a value. Thrown, it would cancel the fibre that still holds the
// last thing emitted.
template <class T, class F>
task<std::exception_ptr> run_emitting(F function, writer<T> out) {
  auto call = [function = std::move(function),
               out = std::move(out)]([[maybe_unused]] std::stop_token stop) mutable {
    std::exception_ptr error;
    try {
      emitter<T> emit(out);
      if constexpr (takes<F, emitter<T>, std::stop_token>) {
        hand_to(function, emit, stop);
      } else {
        hand_to(function, emit);
      }
    } catch (...) {
      error = std::current_exception();
    }
    out.close();  // a library may have kept a copy of `emit`
    return error;
  };
  constexpr bool may_borrow = !std::is_empty_v<F> && !std::is_pointer_v<F>;
  return may_borrow ? io::offload(std::move(call)) : io::offload_detached(std::move(call));
}

// A cancel destroys the forwarding fibre, and with it the only reader. That frees the thread.
template <class T, class F>
task<> send_emitted(F function, writer<T> out) {
  auto ends = shared_channel<T>();
  auto both = all(run_emitting(std::move(function), std::move(ends.out)),
                  follow(pump(from(std::move(ends.in)), out)));
  const auto [error, has_readers] = co_await both;
  if (error && has_readers) std::rethrow_exception(error);
}

}  // namespace detail

namespace io {

// Makes a source of code that blocks or calls back. It calls `function(emit)` or `function(emit,
// std::stop_token)` as `offload` would, and gives what that emits. The source ends when `function`
// returns, and fails if it throws.
//
// `emit(value)` blocks until the value is taken, and gives false once nobody reads or `function`
// has returned. It may be copied, and called on any thread that runs no fibres.
template <class T, detail::emitting_function<T> F>
auto blocking_source(F function) {
  return source([function = std::move(function)](writer<T> out) mutable {
           return detail::send_emitted(std::move(function), std::move(out));
         })
      .of_kind("blocking_source");
}

}  // namespace io
}  // namespace ramie
