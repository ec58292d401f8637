#pragma once

#include <ramie/rtl/frame/frame.h>
#include <ramie/rtl/request/ownership.h>
#include <ramie/rtl/worker/worker.h>

#include <concepts>
#include <coroutine>
#include <source_location>
#include <type_traits>
#include <utility>

namespace ramie::detail {

// Notes where a coroutine is about to wait.
template <class Promise>
void note_site(std::coroutine_handle<Promise> frame, std::source_location site) noexcept {
  static_assert(std::derived_from<Promise, frame_base>,
                "ramie: this can be awaited only in a coroutine that returns a ramie::task");
  frame.promise().wait_site = site;
}

// Makes an awaiter of a `Request` with `issue(worker&)` and `await_resume()`. The request is made
// inline; the coroutine suspends only if it has left the worker something to do. An issue() that
// knows that may give an after_request, which spares asking the worker.
//
// The request comes before the suspension, which one that goes through then does not pay for. That
// is safe, as nothing resumes a fibre before its frame has returned to the worker (see fibre.h).
template <class Request>
class awaitable {
 public:
  [[nodiscard, gnu::always_inline]] bool await_ready() {
    worker& self = *this_worker;
    auto& asked = static_cast<Request&>(*this);
    if constexpr (std::is_void_v<decltype(asked.issue(self))>) {
      const fibre* const asker = self.running();
      asked.issue(self);
      return !self.must_suspend(asker);
    } else {
      return asked.issue(self) == after_request::go_on;
    }
  }

  template <class Promise>
  [[gnu::always_inline]] void await_suspend(
      std::coroutine_handle<Promise> frame,
      std::source_location site = std::source_location::current()) const noexcept {
    note_site(frame, site);
  }

 private:
  friend Request;
  awaitable() = default;
};

template <class A>
concept is_awaiter = requires(A a) { a.await_resume(); };

template <class A>
concept has_awaiter = requires(A a) { std::move(a).operator co_await(); };

// Each of ramie's awaiters takes the site of the wait, and no other library's does.
template <class A>
concept notes_site = requires(A a, std::coroutine_handle<frame_base> frame) {
  a.await_suspend(frame, std::source_location());
};

template <class A>
concept is_own_awaitable =
    notes_site<A> || notes_site<decltype(std::declval<A>().operator co_await())>;

// The type of `co_await` on an A.
template <class A>
struct awaited : awaited<decltype(std::declval<A>().operator co_await())> {};

template <is_awaiter A>
struct awaited<A> {
  using type = decltype(std::declval<A&>().await_resume());
};

}  // namespace ramie::detail
