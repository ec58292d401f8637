// Waiting for the awaitables of other libraries.
//
// The other library never sees a task's frame, which only a worker may resume or destroy. It gets a
// plain coroutine instead, which shares one foreign_call with the fibre and may outlive it.
#pragma once

#include <ramie/rtl/as_task.h>
#include <ramie/rtl/request/awaiter_ref.h>
#include <ramie/rtl/wait/completion.h>

#include <concepts>
#include <coroutine>
#include <exception>
#include <memory>
#include <optional>
#include <stdexcept>
#include <tuple>
#include <type_traits>
#include <utility>

namespace ramie {
namespace detail {

template <class A>
concept has_member_co_await = requires { std::declval<A>().operator co_await(); };
template <class A>
concept has_free_co_await = requires { operator co_await(std::declval<A>()); };
template <class A>
concept is_awaitable = has_member_co_await<A> || has_free_co_await<A> || is_awaiter<A&>;

// The awaiter that `co_await operand` uses.
template <class A>
decltype(auto) awaiter_of(A&& operand) {
  if constexpr (has_member_co_await<A>) {
    return std::forward<A>(operand).operator co_await();
  } else if constexpr (has_free_co_await<A>) {
    return operator co_await(std::forward<A>(operand));
  } else {
    return static_cast<A&>(operand);
  }
}

// What foreign() has been given, or else what that returns.
template <class A>
decltype(auto) operand_of(A&& given) {
  if constexpr (is_awaitable<A>) {
    return std::forward<A>(given);
  } else {
    return given();
  }
}

template <class A>
using foreign_result = std::remove_cvref_t<
    decltype(std::declval<decltype(awaiter_of(operand_of(std::declval<A>())))&>().await_resume())>;

// `A` is a reference if the awaitable is borrowed.
template <class A>
class foreign_call : public completion {
 public:
  // A coroutine that starts at once, and that nobody owns.
  struct detached {
    struct promise_type {
      detached get_return_object() noexcept { return {}; }
      std::suspend_never initial_suspend() noexcept { return {}; }
      std::suspend_never final_suspend() noexcept { return {}; }
      void return_void() noexcept {}
      void unhandled_exception() noexcept { std::terminate(); }
    };
  };

  explicit foreign_call(A&& given) : given_(std::in_place, std::forward<A>(given)) {}

  static detached run(std::shared_ptr<foreign_call> call) {
    // It also finishes if the other library destroys the coroutine.
    const std::unique_ptr<foreign_call, finisher> at_end(call.get());
    try {
      decltype(auto) operand = operand_of(std::get<0>(std::move(*call->given_)));
      decltype(auto) awaiter = awaiter_of(std::forward<decltype(operand)>(operand));
      awaiter_ref in_place(awaiter);
      if constexpr (std::is_void_v<foreign_result<A>>) {
        co_await in_place;
        call->result.value.emplace();
      } else {
        call->result.value.emplace(co_await in_place);
      }
    } catch (...) {
      call->result.error = std::current_exception();
    }
  }

  value_or_error<foreign_result<A>> result;

 private:
  // The awaitable goes before the fibre wakes, since it may refer to the fibre's locals.
  struct finisher {
    void operator()(foreign_call* call) const noexcept {
      call->given_.reset();
      call->complete();
    }
  };

  std::optional<std::tuple<A>> given_;
};

template <class A>
class RAMIE_AWAITABLE foreign_arm : public completion::arm, public awaitable_arm<foreign_arm<A>> {
 public:
  using result_type = foreign_result<A>;

  explicit foreign_arm(std::shared_ptr<foreign_call<A>> call) noexcept
      : completion::arm(*call, "hear from a foreign awaitable"), call_(std::move(call)) {}

  attempt_result attempt(worker& self, wait& parent) {
    if (call_ == nullptr) misuse("what foreign() gave was already awaited or moved from");
    if (!std::exchange(has_started_, true)) foreign_call<A>::run(call_);
    return completion::arm::attempt(self, parent);
  }

  result_type result() {
    if (!call_->result.is_set()) {
      throw std::runtime_error("ramie: a foreign operation was destroyed before it had completed");
    }
    return call_->result.take();
  }

 private:
  std::shared_ptr<foreign_call<A>> call_;
  bool has_started_ = false;
};

}  // namespace detail

// Wraps another library's awaitable, so that a task can await it or use it as an arm of a select.
// The operation starts when it is awaited, and the await gives its value or throws its exception. A
// result that is a reference is copied or moved.
//
// Any thread may complete it. The fibre goes on in its own scheduler or pool, whose `run()` waits
// for it. The operation cannot be cancelled: if the fibre stops waiting first, it runs on by itself
// and its outcome is dropped, so it must not use the fibre's locals.
//
// An rvalue is moved in and kept until it completes. An lvalue is awaited where it is, and has to
// last that long. For a temporary that cannot be moved, pass a function that returns it.
//
// The await throws `std::runtime_error` if the other library destroys the operation before it is
// complete, and `usage_error` if the wrapper was already awaited or moved from.
template <class A>
  requires detail::is_awaitable<A> || detail::is_awaitable<std::invoke_result_t<A&>>
auto foreign(A&& awaitable) {
  using kept = std::conditional_t<detail::is_awaitable<A>, A, std::decay_t<A>>;
  static_assert(!detail::is_task<std::remove_cvref_t<A>>,
                "ramie: foreign() is for other libraries' awaitables; a task is simply awaited");
  static_assert(std::constructible_from<kept, A>,
                "ramie: foreign() cannot move this awaitable; pass a function that returns it");
  return detail::foreign_arm<kept>(
      std::make_shared<detail::foreign_call<kept>>(static_cast<kept>(std::forward<A>(awaitable))));
}

}  // namespace ramie
