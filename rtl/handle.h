// handle<T>: a spawned fibre, to join or to cancel.
#pragma once

#include <ramie/rtl/errors.h>
#include <ramie/rtl/fibre/lifetime.h>
#include <ramie/rtl/wait/end_arm.h>
#include <ramie/rtl/worker/blocked_thread.h>

#include <cstdint>
#include <utility>

namespace ramie {
namespace detail {

// Throws unless a fibre that is over has ended normally and, if `wants_value`, still has its value.
void settle_join(fibre& over, bool wants_value);

// Cancels a fibre from any thread. The caller holds a reference.
void cancel(fibre& subject) noexcept;

template <class T>
T take_result(fibre& over) {
  settle_join(over, !std::is_void_v<T>);
  if constexpr (!std::is_void_v<T>) return std::move(*static_cast<valued_fibre<T>&>(over).result);
}

// The arm that happens when a fibre is over. It waits on the writers' side of the fibre's
// joiners, which tells conclude() that it will not take the exception.
class watch_arm : public end_arm {
 public:
  explicit watch_arm(fibre& target)
      : end_arm(target.joiners_lock, target.joiners,
                {.kind = wait_kind::join, .subject = &target, .name = target.name()}),
        target_(require_room_for_reference(target)) {}

  attempt_result attempt(worker& self, wait& parent, std::uint8_t side = wait_mode::writes);

 protected:
  fibre_ref target_;
};

template <class T>
class RAMIE_AWAITABLE join_arm : public watch_arm, public awaitable_arm<join_arm<T>> {
 public:
  using result_type = T;

  explicit join_arm(fibre& target) : watch_arm(target) {}

  attempt_result attempt(worker& self, wait& parent) {
    return watch_arm::attempt(self, parent, wait_mode::reads);
  }

  T result() { return take_result<T>(*target_); }

  watch_arm only_watch() && { return std::move(static_cast<watch_arm&>(*this)); }
};

template <class T>
class fresh_fibre;

}  // namespace detail

// Refers to a spawned fibre that gives a `T`, so that it can be joined or cancelled. Copies refer
// to the same fibre, and dropping the last one detaches it, which leaves it running.
//
// Every member may be called on any thread, even after the fibre's scheduler or pool has gone. On
// an empty handle, `join()`, `blocking_join()`, `done()`, `result()` and `cancel()` throw
// `usage_error`.
template <class T = void>
class handle {
 public:
  // Makes an empty handle, which refers to no fibre.
  handle() = default;

  // Whether it refers to a fibre.
  explicit operator bool() const noexcept { return static_cast<bool>(fibre_); }

  // Waits until the fibre is over, and then gives or throws what `result()` does. Await it, or use
  // it as an arm of a select. Throws `usage_error` if a fibre joins itself, or joins one that
  // `fork()` has left without its threads.
  detail::join_arm<T> join() const { return detail::join_arm<T>(target()); }

  // As `join()`, but for a plain thread, which it blocks. Throws `usage_error` in a fibre. It runs
  // no fibres, so a scheduler's fibre ends only if another thread runs that scheduler.
  T blocking_join() const {
    return detail::blocked_thread("blocking_join()").await(join().operator co_await());
  }

  // Whether the fibre is over, for whatever reason. It never waits.
  [[nodiscard]] bool done() const { return detail::is_over(target()); }

  // Gives the value of a fibre that is done, without waiting. The value is moved out, so only the
  // first to ask gets it.
  //
  // Rethrows the fibre's exception. Throws `cancelled` if it was cancelled, and `starved` if it was
  // reaped and `T` is not `void`. Throws `usage_error` if it is not done, or if its value has
  // already been taken.
  T result() const {
    if (!done()) detail::misuse("result() was asked of a fibre that is not done; join it first");
    return detail::take_result<T>(*fibre_);
  }

  // Has the fibre destroyed at its current wait, or else at its next request. No exception is
  // thrown in the fibre. This returns at once, so use `join()` to wait for the end. It is harmless
  // to cancel twice, or to cancel a fibre that has ended, which keeps its result.
  void cancel() const { detail::cancel(target()); }

 private:
  friend class detail::fresh_fibre<T>;

  explicit handle(detail::fibre_ref fibre) noexcept : fibre_(std::move(fibre)) {}

  [[nodiscard]] detail::fibre& target() const {
    if (!fibre_) detail::misuse("the handle is empty: it was moved from, or never given a fibre");
    return *fibre_;
  }

  detail::fibre_ref fibre_;
};

}  // namespace ramie
