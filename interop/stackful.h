// Waiting inside ordinary functions, which run on machine stacks of their own.
#pragma once

// rtl/config.h says what the macro is for. The targets of this bridge define it.
#ifndef RAMIE_STACKFUL
#ifdef RAMIE_THREAD_BOUND
#include "ramie: compile with -DRAMIE_STACKFUL, or include stackful.h before ramie's other headers"
#endif
#define RAMIE_STACKFUL
#endif

#include <ramie/interop/stackful/stack_context.h>
#include <ramie/rtl/as_task.h>

#include <concepts>
#include <cstddef>
#include <functional>
#include <optional>
#include <source_location>
#include <type_traits>
#include <utility>

namespace ramie::detail {

template <class F, class Result = std::remove_cv_t<std::invoke_result_t<F>>>
task<Result> call_on_stack(F function, std::size_t stack_size) {
  std::optional<value_of<Result>> result;
  auto body = [&] {
    if constexpr (std::is_void_v<Result>) {
      std::invoke(std::move(function));
    } else {
      result.emplace(std::invoke(std::move(function)));
    }
  };
  co_await stack_context::run(std::ref(body), stack_size);
  if constexpr (!std::is_void_v<Result>) co_return std::move(*result);
}

// The halves of a co_await, before and after the switch. The first gives null if none is needed.
template <class Awaiter>
RAMIE_THREAD_BOUND stack_context* begin_await(Awaiter& awaiter, std::source_location site) {
  stack_context& context = stack_context::of_caller();
  if (context.is_dying()) return &context;
  if (awaiter.await_ready()) return nullptr;
  awaiter.await_suspend(context.frame(), site);
  return &context;
}

template <class Awaiter>
RAMIE_THREAD_BOUND auto end_await(Awaiter& awaiter) {
  return awaiter.await_resume();
}

// It is inline because the processor mispredicts each return that follows a switch.
template <class Awaiter>
RAMIE_INLINE inline auto await_on_stack(Awaiter& awaiter, std::source_location site) {
  stack_context* const context = begin_await(awaiter, site);
  if (context != nullptr && !context->suspend()) [[unlikely]] {
    if constexpr (std::is_void_v<decltype(awaiter.await_resume())>) {
      return context->unwind_or_skip();
    } else {
      context->unwind();
    }
  }
  return end_await(awaiter);
}

}  // namespace ramie::detail

namespace ramie::stackful {

// The settings of `call`.
struct call_options {
  // The bytes that the function may use. The default is as many as a new thread gets, and at least
  // 8 MB. Only the pages that it touches take memory, and the process keeps up to 40 MB of those
  // for reuse.
  //
  // The collector scans these stacks. With it a large one is slower to make and counts in full as
  // live heap, which makes collections rarer, so give a small size to hundreds of calls at once.
  std::size_t stack_size = detail::machine_stack::default_size();
};

// Gives a task that runs `function` on a machine stack of its own, and gives its value or
// exception. `function` may be move-only. Its captures are destroyed after the call, so their
// destructors cannot wait. If the fibre is reaped, cancelled or collected, the stack is unwound:
// see `await`.
//
// The task takes its stack when it starts, and throws `std::bad_alloc` if it cannot get one.
// Linux's default `vm.max_map_count` allows about 32,000 at once, or half as many with the
// collector. A `stack_size` of 0 throws `usage_error`.
//
// An overflow hits a 256 KB guard and raises `SIGSEGV`. Compile with `-fstack-clash-protection` if
// one function's locals can be larger than that. The address and thread sanitizers work if ramie is
// built with them too.
template <std::invocable F>
auto call(F function, call_options options = {}) {
  if (options.stack_size == 0) detail::misuse("the stack_size of a stackful::call() cannot be 0");
  return detail::call_on_stack(std::move(function), options.stack_size);
}

// Does `job` and gives its value or throws its exception, as `co_await` would, at any depth of
// plain calls inside `call`. Anywhere else it throws `usage_error`. On a pool it may return on
// another thread. Each stack keeps its own C++ exceptions, so it may be used in a `catch` or during
// unwinding.
//
// If the fibre is reaped or cancelled, it unwinds the stack with an exception that is not a
// `std::exception`, and the call's outcome is dropped. Every later `await` throws that too without
// doing its job, except that one with no value simply returns while an exception is unwinding.
//
// The stack is abandoned after 10,000 such refusals, or if the exception would leave a `noexcept`
// function or a destructor. It is then leaked, the fibre ends, and `run()` throws a `usage_error`
// that names the cause. To detect the second case, the first unwinding installs a `std::terminate`
// handler, which passes all other cases to the previous handler.
template <work W>
RAMIE_INLINE inline auto await(W&& job,
                               std::source_location site = std::source_location::current()) {
  using given = std::remove_reference_t<W>;
  if constexpr (detail::is_task<given>) {
    auto awaiter = job.operator co_await();
    return detail::await_on_stack(awaiter, site);
  } else if constexpr (std::is_base_of_v<detail::awaitable<given>, given>) {
    return detail::await_on_stack(job, site);
  } else {
    // Some other awaiters destroy their caller's frame, which must not happen on its own stack.
    return stackful::await(detail::as_borrowing_task(std::forward<W>(job)), site);
  }
}

}  // namespace ramie::stackful
