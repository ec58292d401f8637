// Children that are started one by one, and end before their parent goes on.
#pragma once

#include <ramie/sched/group/group.h>

#include <chrono>
#include <concepts>
#include <optional>
#include <string_view>
#include <type_traits>
#include <utility>

namespace ramie {

class scope;

namespace detail {

class RAMIE_AWAITABLE scope_spawn_request : public awaitable<scope_spawn_request> {
 public:
  scope_spawn_request(group& children, std::string_view name, task<> job) noexcept
      : children_(&children), name_(name), job_(std::move(job)) {}

  void issue(worker& self) {
    task_access::require_frame(job_);
    if (self.begin_request()) handle_ = children_->spawn(self, name_, std::move(job_));
  }

  handle<> await_resume() noexcept { return std::move(handle_); }

 private:
  group* children_;
  std::string_view name_;
  task<> job_;
  handle<> handle_;
};

template <class Body>
using body_result = typename std::invoke_result_t<Body&, scope&>::value_type;

}  // namespace detail

// Awaited: calls `body` with a `scope` in which to start children, and gives the body's value once
// it and all of them are gone. `body` takes a `scope&` and returns a task:
//
//     int total = 0;
//     co_await ramie::with_scope([&](ramie::scope& s) -> ramie::task<> {
//       for (int i = 0; i < 10; ++i) co_await s.spawn(add_to(total, i));
//     });
//
// The children are also gone before the caller is destroyed, so they may borrow its locals and what
// `body` captures. They may not borrow the body's own locals, since the body is itself a child and
// can end before them.
//
// The first exception in the body or a child cancels the others, and is thrown in the caller. If
// the body owes a value and has not given it, this throws `starved` if the body was reaped, and
// `cancelled` if the scope was cancelled. If the caller is cancelled, the body's value is dropped.
template <class Body>
task<detail::body_result<Body>> with_scope(Body body);

// The children of one call of `with_scope()`. Only that function makes one, because a destructor
// could not wait for the children.
//
// Any fibre of the same scheduler or pool may use it while it lasts. Using it from anywhere else
// throws `usage_error`.
class scope {
 public:
  // Awaited: starts `job` as a child, and gives a `handle<>` with which to cancel or join it. The
  // job must have no value. It runs before its spawner, unless the scope has been cancelled, which
  // cancels it too. `name` appears in reports.
  //
  // The child's exception goes to the caller of `with_scope()`, never to a fibre that joins it.
  template <work W>
  detail::scope_spawn_request spawn(std::string_view name RAMIE_BORROWED, W&& job) {
    static_assert(std::is_void_v<result_of<W>>,
                  "ramie: a scope's child gives no value; let it write to one that it borrows");
    return {children_, name, as_task(std::forward<W>(job))};
  }

  // Awaited: starts a child that has no name.
  template <work W>
  detail::scope_spawn_request spawn(W&& job) {
    return spawn({}, std::forward<W>(job));
  }

  // Cancels every child and the body. `with_scope()` then returns, or throws `cancelled` if the
  // body has not given the value that it owes.
  void cancel() {
    children_.require_same_executor();
    children_.cancel();
  }

  // Does as `cancel()` once `span` has passed, unless the scope has ended by then. A later call
  // replaces the deadline, and the largest span removes it.
  template <class Rep, class Period>
  void cancel_after(std::chrono::duration<Rep, Period> span) {
    children_.require_same_executor();
    const duration wait = detail::saturate(span);
    wait > duration::zero() ? children_.set_deadline(detail::later(now(), wait))
                            : children_.cancel();
  }

 private:
  template <class Body>
  friend task<detail::body_result<Body>> with_scope(Body body);

  scope() noexcept : children_(detail::group::goal::all) { children_.expect_deadline(); }

  detail::group children_;
};

template <class Body>
task<detail::body_result<Body>> with_scope(Body body) {
  using result_type = detail::body_result<Body>;
  std::optional<detail::value_of<result_type>> result;
  scope self;
  self.children_.add(as_task([&] { return body(self); }), result);
  co_await self.children_.run();
  if constexpr (!std::is_void_v<result_type>) {
    if (!result) throw cancelled();
    co_return std::move(*result);
  }
}

}  // namespace ramie
