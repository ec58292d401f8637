// Simula's coroutines: call, resume and detach.
#pragma once

#include <ramie/control/side_stack.h>

#include <coroutine>
#include <cstdint>
#include <source_location>
#include <type_traits>
#include <utility>

namespace ramie::control {

class sequencer;

// What a sequencer's coroutine is doing.
enum class coroutine_state : std::uint8_t {
  detached,    // not started, or suspended: it may be called or resumed
  attached,    // it was called, and its caller waits for it
  resumed,     // it was resumed, and heads the chain that is running
  terminated,  // its frames are gone
};

}  // namespace ramie::control

namespace ramie::detail {

class coroutine_core final : public side_stack {
 public:
  coroutine_core(control::sequencer& system, task<> body);

  control::sequencer* owner;  // null once either has ended
  control::coroutine_state state = control::coroutine_state::detached;
  coroutine_core* beneath = nullptr;  // while mounted: whom detach() goes back to; null is main
  coroutine_core* innermost = this;   // while detached: the end of its attachment chain
  coroutine_core* older = nullptr;    // in the owner's list
  coroutine_core* newer = nullptr;

  void leave_owner() noexcept;

 private:
  void on_end() noexcept override;
};

enum class sequencing : std::uint8_t { call, resume, resume_main, detach };

template <sequencing Operation>
class sequencing_request;

}  // namespace ramie::detail

namespace ramie::control {

// A counted handle of a sequencer's coroutine, which is a stack of frames that can be suspended at
// any depth. Copies refer to the same one. Its frames are destroyed once it is detached and no copy
// is left, or with its sequencer. Only one fibre at a time may use a sequencer's handles.
class coroutine {
 public:
  // Makes an empty handle.
  coroutine() = default;

  // Makes a detached coroutine at the start of `body`, which is a `task<>` or a callable that makes
  // one. When the body ends, control passes as for `detach()`, and the coroutine is terminated. An
  // exception from the body is rethrown in the code that continues.
  template <work W>
    requires std::is_void_v<result_of<W>>
  coroutine(sequencer& system, W&& body)
      : coroutine(new detail::coroutine_core(system, as_task(std::forward<W>(body)))) {}

  // Whether it refers to a coroutine.
  explicit operator bool() const noexcept { return static_cast<bool>(core_); }

  // Whether two handles refer to the same coroutine, or are both empty.
  friend bool operator==(const coroutine&, const coroutine&) = default;

  // What the coroutine is doing. Throws `usage_error` if the handle is empty.
  [[nodiscard]] coroutine_state state() const;

 private:
  friend class sequencer;

  explicit coroutine(detail::coroutine_core* core) noexcept : core_(core) {}

  detail::stack_ref<detail::coroutine_core> core_;
};

// A set of coroutines that take turns within one fibre, as in Simula. The frames that first call or
// resume one are the main program, and a caller and its callees form a chain. A suspended chain
// stays attached: calling or resuming its head continues its innermost coroutine.
//
// The fibre's stack is the main program's chain, and then at most one resumed chain. An exception
// therefore goes where `detach()` would. Reaping or cancelling the fibre destroys both chains,
// callee first, but no detached coroutine.
//
// The sequencer may pass to another fibre only while the main program has control; otherwise that
// fibre gets a `usage_error`. The children of `all`, `race`, `timeout` and `scope` are other
// fibres, so only the main program may await `timeout(1s, s.call(c))`.
class sequencer {
  template <detail::sequencing Operation>
  using request = detail::sequencing_request<Operation>;

 public:
  // A sequencer starts with no coroutines, and cannot be copied or moved. Its destructor destroys
  // those that are detached.
  sequencer() = default;
  sequencer(const sequencer&) = delete;
  sequencer& operator=(const sequencer&) = delete;
  ~sequencer();

  // Awaited: attaches `callee` to the current coroutine, and runs it from where it left off until
  // it detaches or ends. Throws `usage_error` unless it is a detached coroutine of this sequencer.
  request<detail::sequencing::call> call(const coroutine& callee) noexcept;

  // Awaited: suspends the running chain, and runs `next` from where it left off. Throws
  // `usage_error` unless `next` is of this sequencer, and is detached or already resumed. In the
  // latter case nothing changes.
  request<detail::sequencing::resume> resume(const coroutine& next) noexcept;

  // Awaited: suspends the resumed chain, if there is one, and continues the main program's chain.
  request<detail::sequencing::resume_main> resume_main() noexcept;

  // Awaited: suspends the current coroutine, and goes back to its caller or, if it was resumed, to
  // where the main program's chain left off. Throws `usage_error` in the main program.
  request<detail::sequencing::detach> detach() noexcept;

  // The coroutine that has control; empty in the main program.
  [[nodiscard]] coroutine current() const noexcept { return coroutine(current_); }

 private:
  using core = detail::coroutine_core;
  friend core;
  template <detail::sequencing>
  friend class detail::sequencing_request;

  template <detail::sequencing Operation>
  void serve(detail::worker& self, detail::stack_ref<core> target);

  void enter(detail::fibre& host, core& head, coroutine_state state) noexcept {
    head.state = state;
    head.beneath = std::exchange(current_, head.innermost);
    head.mount(host);
  }

  void suspend(detail::fibre& host, core& head) noexcept {
    if (&head == resumed_) resumed_ = nullptr;
    head.state = coroutine_state::detached;
    head.innermost = std::exchange(current_, head.beneath);
    head.lift(host);
  }

  [[noreturn]] static void refuse_outsider();
  [[noreturn]] static void refuse_detach();
  [[noreturn]] static void refuse_target(const char* operation, const core* target);

  core* current_ = nullptr;
  core* resumed_ = nullptr;
  core* newest_ = nullptr;
};

template <detail::sequencing Operation>
[[gnu::always_inline]] inline void sequencer::serve(detail::worker& self,
                                                    detail::stack_ref<core> target) {
  using enum detail::sequencing;
  if (!self.begin_request()) return;
  detail::fibre& host = *self.running();
  if (current_ != nullptr && !current_->is_under(host)) refuse_outsider();

  if constexpr (Operation == detach) {
    if (current_ == nullptr) refuse_detach();
    suspend(host, *current_);
  } else if constexpr (Operation == resume_main) {
    if (resumed_ != nullptr) suspend(host, *resumed_);
  } else if (target && target->owner == this && target->state == coroutine_state::detached) {
    if constexpr (Operation == resume) {
      if (resumed_ != nullptr) suspend(host, *resumed_);
      resumed_ = target.get();
    }
    enter(host, *target, Operation == call ? coroutine_state::attached : coroutine_state::resumed);
  } else if (Operation == call || !target || target.get() != resumed_) {
    refuse_target(Operation == call ? "call()" : "resume()", target.get());
  }
  self.end_request();
}

}  // namespace ramie::control

namespace ramie::detail {

template <sequencing Operation>
class RAMIE_AWAITABLE sequencing_request {
 public:
  explicit sequencing_request(control::sequencer& system,
                              stack_ref<coroutine_core> target = {}) noexcept
      : system_(&system), target_(std::move(target)) {}

  [[nodiscard]] bool await_ready() const noexcept { return false; }

  // The target is given up, or two coroutines that resume each other would keep each other alive.
  template <class Promise>
  [[gnu::always_inline]] void await_suspend(
      std::coroutine_handle<Promise> frame,
      std::source_location site = std::source_location::current()) {
    note_site(frame, site);
    system_->serve<Operation>(*this_worker, std::move(target_));
  }

  static void await_resume() { this_worker->rethrow_error(); }

 private:
  control::sequencer* system_;
  stack_ref<coroutine_core> target_;
};

}  // namespace ramie::detail

namespace ramie::control {

inline auto sequencer::call(const coroutine& callee) noexcept -> request<detail::sequencing::call> {
  return request<detail::sequencing::call>(*this, callee.core_);
}

inline auto sequencer::resume(const coroutine& next) noexcept
    -> request<detail::sequencing::resume> {
  return request<detail::sequencing::resume>(*this, next.core_);
}

inline auto sequencer::resume_main() noexcept -> request<detail::sequencing::resume_main> {
  return request<detail::sequencing::resume_main>(*this);
}

inline auto sequencer::detach() noexcept -> request<detail::sequencing::detach> {
  return request<detail::sequencing::detach>(*this);
}

}  // namespace ramie::control
