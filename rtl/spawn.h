// The requests that need no channel: spawn and yield.
#pragma once

#include <ramie/rtl/as_task.h>
#include <ramie/rtl/handle.h>

#include <string_view>
#include <utility>

namespace ramie {
namespace detail {

// Gives up a reference to a fibre, or destroys one that never started.
void release_fresh(fibre& subject) noexcept;

// Owns a fibre that no executor has yet.
template <class T>
class fresh_fibre {
 public:
  [[gnu::always_inline]] fresh_fibre(std::string_view name, task<T>&& root) {
    task_access::require_frame(root);
    if constexpr (std::is_void_v<T>) {
      fibre_ = name.empty() ? new fibre : new extended_fibre(name);
      fibre_->top = task_access::release(root);
    } else {
      auto* valued = new valued_fibre<T>(name);
      valued->top = task_access::release(root, destination<T>(&valued->result, true));
      fibre_ = valued;
    }
  }
  // Takes over a new fibre of some other kind. `root` is not empty.
  fresh_fibre(fibre& made, task<>&& root) noexcept : fibre_(&made) {
    made.top = task_access::release(root);
  }
  fresh_fibre(fresh_fibre&& other) noexcept : fibre_(std::exchange(other.fibre_, nullptr)) {}
  ~fresh_fibre() {
    if (fibre_ != nullptr) release_fresh(*fibre_);
  }

  // Before take(), and only if take() will follow.
  [[nodiscard]] handle<T> make_handle() const noexcept {
    fibre_->add_reference_unshared();
    return adopt(fibre_);
  }

  // The caller starts the fibre.
  [[nodiscard]] fibre& take() noexcept { return *std::exchange(fibre_, nullptr); }

 protected:
  static handle<T> adopt(fibre* counted) noexcept { return handle<T>(fibre_ref::adopt(counted)); }

  fibre* fibre_;
};

// Once it has been issued, its reference to the fibre is that of the handle.
template <class T>
class RAMIE_AWAITABLE spawn_request : private fresh_fibre<T>, public awaitable<spawn_request<T>> {
 public:
  [[gnu::always_inline]] spawn_request(std::string_view name, task<T>&& root)
      : fresh_fibre<T>(name, std::move(root)) {}

  [[gnu::always_inline]] after_request issue(worker& self) {
    if (this->fibre_ == nullptr) [[unlikely]]
      misuse("a spawn() was awaited twice");
    if (self.begin_request()) [[likely]] {
      this->fibre_->add_reference_unshared();
      self.start(*this->fibre_, launch::now);
    } else {
      release_fresh(this->take());
    }
    return after_request::suspend;
  }

  // The same, for a spawner that wants no handle.
  [[gnu::always_inline]] void issue_detached(worker& self) noexcept {
    if (self.begin_request()) self.start(this->take(), launch::now);
  }

  handle<T> await_resume() noexcept { return this->adopt(std::exchange(this->fibre_, nullptr)); }
};

class RAMIE_AWAITABLE yield_request : public awaitable<yield_request> {
 public:
  yield_request() noexcept {}  // NOLINT(modernize-use-equals-default): not an aggregate

  static after_request issue(worker& self) noexcept {
    if (self.begin_request()) self.yield();
    return after_request::suspend;
  }
  static void await_resume() noexcept {}
};

}  // namespace detail

// Starts `job` as a new fibre of the caller's scheduler or pool, and gives its `handle`. It must be
// awaited: `auto h = co_await ramie::spawn(job)`. On a scheduler, the new fibre runs before its
// spawner. `name` appears in reports, profiles and traces.
//
// The fibre may outlive its spawner, so it should not borrow the spawner's locals. `as_task` says
// what a job owns. Throws `usage_error` if `job` is an empty task, or if the same spawn is awaited
// twice.
template <work W>
[[gnu::always_inline]] inline detail::spawn_request<result_of<W>> spawn(std::string_view name,
                                                                        W&& job) {
  if constexpr (detail::is_task<W>)
    return {name, std::forward<W>(job)};
  else
    return {name, as_task(std::forward<W>(job))};
}

// As `spawn(name, job)`, for a fibre with no name.
template <work W>
[[gnu::always_inline]] inline detail::spawn_request<result_of<W>> spawn(W&& job) {
  return spawn(std::string_view(), std::forward<W>(job));
}

// Moves the calling fibre behind the others that are ready. It must be awaited:
// `co_await ramie::yield()`.
inline detail::yield_request yield() noexcept { return {}; }

}  // namespace ramie
