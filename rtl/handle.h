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

// Refers to a spawned fibre. Copies refer to the same one, and dropping the last detaches it. Every
// member may be called on any thread, also after the fibre's scheduler or pool has gone.
template <class T = void>
class handle {
 public:
  handle() = default;

  // Whether it refers to a fibre.
  explicit operator bool() const noexcept { return static_cast<bool>(fibre_); }

  // Awaited, or as an arm of select: waits until the fibre is over, then does as result() does.
  detail::join_arm<T> join() const { return detail::join_arm<T>(target()); }

  // join() for a plain thread.
  T blocking_join() const {
    return detail::blocked_thread("blocking_join()").await(join().operator co_await());
  }

  // Whether the fibre is over, for whatever reason.
  [[nodiscard]] bool done() const { return detail::is_over(target()); }

  // The value of a fibre that is done; only the first to ask gets it. Rethrows the fibre's
  // exception. Throws `cancelled` if it was cancelled, and `starved` if it was reaped without the
  // value that it owed.
  T result() const {
    if (!done()) detail::misuse("result() was asked of a fibre that is not done; join it first");
    return detail::take_result<T>(*fibre_);
  }

  // Has the fibre destroyed at its current wait, or else at its next request. It does not wait for
  // that, and is harmless twice or too late.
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
