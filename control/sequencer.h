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

enum class coroutine_state : std::uint8_t {
  detached,    // not started, or suspended: it may be called or resumed
  attached,    // it was called, and its caller waits for it
  resumed,     // it heads the chain that is operating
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

// Refers to a coroutine: a stack of frames that can be suspended at any depth. Copies refer to the
// same one. Its frames are destroyed once it is detached and no copy is left, or with its
// sequencer.
class coroutine {
 public:
  coroutine() = default;

  // A detached coroutine at the start of `body`, which is a task<> or a callable that makes one.
  template <work W>
    requires std::is_void_v<result_of<W>>
  coroutine(sequencer& system, W&& body)
      : coroutine(new detail::coroutine_core(system, as_task(std::forward<W>(body)))) {}

  // Whether it refers to a coroutine.
  explicit operator bool() const noexcept { return static_cast<bool>(core_); }
  friend bool operator==(const coroutine&, const coroutine&) = default;

  [[nodiscard]] coroutine_state state() const;

 private:
  friend class sequencer;

  explicit coroutine(detail::coroutine_core* core) noexcept : core_(core) {}

  detail::stack_ref<detail::coroutine_core> core_;
};

// A set of coroutines that take turns within one fibre. The frames that first call or resume one
// are the main program; while that has control, the sequencer may pass to another fibre.
//
// The fibre's stack is the main program, the coroutines attached to it, and then at most one
// resumed coroutine with those attached to that. An exception therefore goes where detach() would.
class sequencer {
  template <detail::sequencing Operation>
  using request = detail::sequencing_request<Operation>;

 public:
  sequencer() = default;
  sequencer(const sequencer&) = delete;
  sequencer& operator=(const sequencer&) = delete;
  ~sequencer();

  // Awaited: attaches a detached coroutine to the current one, and goes on where it left off.
  request<detail::sequencing::call> call(const coroutine& callee) noexcept;

  // Awaited: suspends the operating chain, and goes on where `next` left off.
  request<detail::sequencing::resume> resume(const coroutine& next) noexcept;

  // Awaited: resume() of the main program.
  request<detail::sequencing::resume_main> resume_main() noexcept;

  // Awaited: suspends the current coroutine, and goes back to its caller or, if it was resumed, to
  // where the main program's chain left off.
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
