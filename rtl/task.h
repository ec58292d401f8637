// task<T>: one heap frame that has not started.
#pragma once

#include <ramie/rtl/errors.h>
#include <ramie/rtl/frame/destination.h>
#include <ramie/rtl/request/awaitable.h>
#include <ramie/rtl/request/awaiter_ref.h>

#include <coroutine>
#include <cstddef>
#include <optional>
#include <type_traits>
#include <utility>

namespace ramie {

template <class T = void>
class task;

namespace detail {

// Where a frame's result goes. Its caller sets this; with no address the result is dropped.
template <class T>
struct result_slot {
  void give(T&& value) const {
    if (target.address != nullptr) target.put(std::move(value));
  }
  destination<T> target;
};

template <>
struct result_slot<void> {};

// g++ 12 lays a coroutine's frame out wrongly if a condition awaits and there is no local variable.
// Its handle then differs from the one that its promise leads to, and resuming that would crash.
class first_suspension : public std::suspend_always {
#if defined(__clang__) || __GNUC__ >= 16
 public:
  explicit first_suspension(frame_base& /*promise*/) noexcept {}
#else
 public:
  explicit first_suspension(frame_base& promise) noexcept : expected_(promise) {}

  void await_suspend(std::coroutine_handle<> frame) const {
    if (frame != expected_.coroutine()) expected_.refuse_as_miscompiled();
  }

 private:
  frame_ptr expected_;
#endif
};

class promise_base : public frame_base {
 public:
  // The seam aligns a block by its size, and clang's size for a frame need not be a multiple of the
  // frame's alignment. The builtin has a value once these are inlined into the coroutine.
#if __has_builtin(__builtin_coro_align)
  // NOLINTNEXTLINE(misc-new-delete-overloads,cert-dcl54-cpp): the sized delete is its match.
  [[gnu::always_inline]] static void* operator new(std::size_t size) {
    return allocate(padded(size));
  }
  [[gnu::always_inline]] static void operator delete(void* block, std::size_t size) noexcept {
    deallocate(block, padded(size));
  }
  [[gnu::always_inline]] static std::size_t padded(std::size_t size) noexcept {
    return (size + __builtin_coro_align() - 1) & -__builtin_coro_align();
  }
#endif

  first_suspension initial_suspend(
      std::source_location site = std::source_location::current()) noexcept {
    wait_site = site;
    return first_suspension(*this);
  }

  // The coroutine runs off its end and so destroys itself, which spares the worker a call.
  std::suspend_never final_suspend() noexcept {
    this_worker->leave(*this);
    return {};
  }

  // The worker would resume the frame at once, and the other library again later.
  template <class A>
  [[gnu::always_inline]] static decltype(auto) await_transform(A&& operation) noexcept {
    static_assert(is_own_awaitable<A>,
                  "ramie: a task can await only ramie's operations; for another library's, write "
                  "co_await ramie::foreign(awaitable)");
#ifndef __clang__
    if constexpr (notes_site<A&>) {
      return awaiter_ref(operation);
    } else
#endif
      return static_cast<A&&>(operation);
  }

  // A frame that is being destroyed has left its stack, and there is no caller to throw to.
  void unhandled_exception() noexcept {
    if (this_worker == nullptr || this_worker->host() == nullptr ||
        this_worker->host()->top != frame_ptr(*this)) [[unlikely]] {
      fatal_misuse(
          "a destructor threw while its task was being reaped, cancelled or dropped; catch the "
          "exception in the destructor");
    }
    this_worker->pass_exception_on();
  }
};

template <class T>
class promise : public promise_base {
 public:
  task<T> get_return_object() noexcept { return task<T>(frame_ptr(*this), &result_); }

  template <class U = T>
    requires std::convertible_to<U&&, T>
  void return_value(U&& value) {
    if constexpr (std::is_same_v<U, T>) {
      result_.give(std::forward<U>(value));
    } else {
      T converted = std::forward<U>(value);
      result_.give(std::move(converted));
    }
  }

 private:
  result_slot<T> result_;
};

template <>
class promise<void> : public promise_base {
 public:
  task<> get_return_object() noexcept;
  void return_void() noexcept {}
};

template <class T>
class call_awaiter;

// The library's way into a task.
struct task_access {
  template <class T>
  static task<T> adopt(frame_ptr frame, result_slot<T>* slot) noexcept {
    return task<T>(frame, slot);
  }

  template <class T>
  static void require_frame(const task<T>& subject) {
    if (!subject) [[unlikely]] {
      misuse("the task is empty: it was already awaited, spawned or moved from, or never made");
    }
  }

  // Empties the task. Its result will go to `target`, or nowhere.
  template <class T>
  static frame_ptr release(task<T>& subject, destination<value_of<T>> target = {}) {
    require_frame(subject);
    if constexpr (!std::is_void_v<T>) subject.slot_->target = target;
    return std::exchange(subject.frame_, {});
  }
};

struct no_slot {
  no_slot() = default;
  explicit no_slot(result_slot<void>* /*none*/) noexcept {}
};

}  // namespace detail

// Owns a call that has not started and will give a `T`. The call's frame is a coroutine's, or a
// hand-written one from `make_task`. `T` is `void` or a movable type, and not a reference.
//
// A task runs once. Awaiting, spawning or running it leaves it empty, and doing any of those to an
// empty task throws `usage_error`. Calls, exceptions and teardown use a constant amount of machine
// stack at any depth, even without optimisation.
//
// A coroutine should take its parameters by value, unless what they refer to outlives it. A
// lambda's captures are not in its frame, so pass the lambda itself to `spawn`, `run` or `as_task`.
// The coroutine can await only ramie's operations; wrap another library's in `foreign`. If a
// destructor throws while its frame is being reaped, cancelled or dropped, the program aborts with
// a message.
template <class T>
class [[nodiscard("a task does nothing until it is awaited, spawned or run")]] task {
  static_assert(
      !std::is_reference_v<T>,
      "ramie: a task cannot give a reference; give a pointer or a std::reference_wrapper");

 public:
  // For the library: lets a coroutine return a task.
  using promise_type = detail::promise<T>;
  // The type of the value that the task gives.
  using value_type = T;

  // A task is empty by default and after a move, and cannot be copied. Destroying one, or assigning
  // to it, destroys the frame that it owns without running it.
  task() = default;
  task(task&& other) noexcept : frame_(std::exchange(other.frame_, {})), slot_(other.slot_) {}
  task& operator=(task&& other) noexcept {
    task incoming(std::move(other));
    std::swap(frame_, incoming.frame_);
    slot_ = incoming.slot_;
    return *this;
  }
  ~task() {
    if (frame_) frame_.discard();
  }

  // Whether it still owns a frame. Testing a temporary does not compile, since that is a forgotten
  // `co_await`.
  explicit operator bool() const& noexcept { return static_cast<bool>(frame_); }
  explicit operator bool() const&& = delete;

  // Calls the task as a subroutine of the awaiting fibre, and gives its value or throws its
  // exception. The fibre keeps its thread until the callee waits. Throws `usage_error` if the task
  // is empty.
  detail::call_awaiter<T> operator co_await() noexcept { return detail::call_awaiter<T>(*this); }

 private:
  friend promise_type;
  friend struct detail::task_access;

  task(detail::frame_ptr frame, detail::result_slot<T>* slot) noexcept
      : frame_(frame), slot_(slot) {}

  detail::frame_ptr frame_;
  [[no_unique_address]] std::conditional_t<std::is_void_v<T>, detail::no_slot,
                                           detail::result_slot<T>*> slot_{};
};

namespace detail {

inline task<> promise<void>::get_return_object() noexcept { return {frame_ptr(*this), nullptr}; }

template <class T>
class call_awaiter {
 public:
  explicit call_awaiter(task<T>& callee) noexcept : callee_(&callee) {}

  [[nodiscard]] bool await_ready() const noexcept { return false; }

  template <class Promise>
  void await_suspend(std::coroutine_handle<Promise> frame,
                     std::source_location site = std::source_location::current()) {
    note_site(frame, site);
    if constexpr (std::is_void_v<T>) {
      this_worker->call(task_access::release(*callee_));
    } else {
      this_worker->call(task_access::release(*callee_, destination<T>(&result_, true)));
    }
  }

  T await_resume() {
    this_worker->rethrow_error();
    if constexpr (!std::is_void_v<T>) return std::move(*result_);
  }

 private:
  task<T>* callee_;
  [[no_unique_address]] std::conditional_t<std::is_void_v<T>, std::monostate,
                                           std::optional<value_of<T>>> result_;
};

}  // namespace detail
}  // namespace ramie
