// The requests that need no channel: spawn and yield.
#pragma once

#include <ramie/rtl/as_task.h>
#include <ramie/rtl/handle.h>

#include <string_view>
#include <utility>

namespace ramie {
namespace detail {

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
    fibre_->mode = wait_mode::resting;
  }
  fresh_fibre(fresh_fibre&& other) noexcept : fibre_(std::exchange(other.fibre_, nullptr)) {}
  ~fresh_fibre() {
    if (fibre_ == nullptr) return;
    fibre_->top.discard();
    release(*fibre_);
  }

  // Before start(), and only if start() will follow.
  [[nodiscard]] handle<T> make_handle() const noexcept {
    return handle<T>(fibre_ref::to_unstarted(*fibre_));
  }

  explicit operator bool() const noexcept { return fibre_ != nullptr; }

  // The caller enrols the fibre and makes it ready.
  [[nodiscard]] fibre& start() noexcept { return *std::exchange(fibre_, nullptr); }

 private:
  fibre* fibre_;
};

template <class T>
class RAMIE_AWAITABLE spawn_request : public awaitable<spawn_request<T>> {
 public:
  [[gnu::always_inline]] spawn_request(std::string_view name, task<T>&& root)
      : child_(name, std::move(root)) {}

  [[gnu::always_inline]] bool issue(worker& self) {
    if (!child_) [[unlikely]]
      misuse("a spawn() was awaited twice");
    const bool fast = self.has_fast_path();
    if (!fast && !self.admit()) return true;
    handle_ = child_.make_handle();
    fibre& child = child_.start();
    self.enrol(child);
    if (!fast) {
      self.hand_over(child);
    } else if (self.hand_over_plain(child)) {
      child.mode = 0;
    }
    return true;
  }

  handle<T> await_resume() noexcept { return std::move(handle_); }

 private:
  fresh_fibre<T> child_;
  handle<T> handle_;
};

class RAMIE_AWAITABLE yield_request : public awaitable<yield_request> {
 public:
  yield_request() noexcept {}  // NOLINT(modernize-use-equals-default): not an aggregate

  static void issue(worker& self) noexcept {
    if (self.admit()) self.pending = request::yield;
  }
  static void await_resume() noexcept {}
};

}  // namespace detail

// Awaited: starts `job` as a fibre of the caller's scheduler or pool, and gives its handle. The new
// fibre runs before its spawner. `name` appears in reports and traces.
template <work W>
detail::spawn_request<result_of<W>> spawn(std::string_view name, W&& job) {
  return {name, as_task(std::forward<W>(job))};
}

template <work W>
detail::spawn_request<result_of<W>> spawn(W&& job) {
  return {{}, as_task(std::forward<W>(job))};
}

// Awaited: goes to the back of the ready fibres.
inline detail::yield_request yield() noexcept { return {}; }

}  // namespace ramie
