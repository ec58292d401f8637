// What the operations of flexible coroutines give to be awaited.
#pragma once

#include <ramie/control/flexible_core.h>
#include <ramie/rtl/wait/end_arm.h>

#include <coroutine>
#include <memory>
#include <optional>
#include <source_location>
#include <tuple>
#include <type_traits>
#include <utility>

namespace ramie::detail {

template <class Result, class... Parameters>
struct typed_call final : flexible_call {
  explicit typed_call(Parameters&&... given) : arguments(std::move(given)...) {}

  std::tuple<Parameters...> arguments;
  std::optional<value_of<Result>> result;
};

// Happens when a call is answered. Any thread may bring that about, with a kick.
class answer_arm : public end_arm {
 public:
  explicit answer_arm(flexible_call& call) noexcept
      : end_arm(call.answer_lock, call.answered, {.name = "a flexible coroutine to detach"}) {}

  attempt_result attempt(worker& /*self*/, wait& parent) noexcept {
    return attempt_unless_ended(parent, [&] { parent.mark_outside(); });
  }
};

template <class Result, class... Parameters>
class RAMIE_AWAITABLE flexible_call_request {
 public:
  flexible_call_request(std::shared_ptr<flexible_core> callee, Parameters&&... arguments)
      : callee_(std::move(callee)),
        call_(std::make_shared<typed_call<Result, Parameters...>>(std::move(arguments)...)),
        wait_(answer_arm(*call_)) {}
  flexible_call_request(flexible_call_request&&) noexcept = default;
  ~flexible_call_request() {
    if (stage_ == stage::made) callee_->system->withdraw(*callee_, *call_);
  }

  after_request issue(worker& self) {
    if (stage_ != stage::unmade) misuse("a call() of a flexible coroutine was awaited twice");
    if (!self.begin_request()) return after_request::suspend;
    const bool is_inside = callee_->system->call(self, *callee_, call_);
    stage_ = stage::made;
    return is_inside || !wait_.start(self) ? after_request::suspend : self.end_request();
  }

  [[nodiscard]] bool await_ready() const noexcept { return false; }

  template <class Promise>
  bool await_suspend(std::coroutine_handle<Promise> frame,
                     std::source_location site = std::source_location::current()) {
    note_site(frame, site);
    return issue(*this_worker) == after_request::suspend;
  }

  Result await_resume() {
    stage_ = stage::answered;
    call_->settle(!std::is_void_v<Result> && !call_->result);
    if constexpr (!std::is_void_v<Result>) return *std::exchange(call_->result, std::nullopt);
  }

 private:
  enum class stage : std::uint8_t { unmade, made, answered };

  std::shared_ptr<flexible_core> callee_;
  std::shared_ptr<typed_call<Result, Parameters...>> call_;
  first_of<arm_order::as_listed, answer_arm> wait_;
  stage stage_ = stage::unmade;
};

// detach(), passivate(), yield() or resume().
class RAMIE_AWAITABLE flexible_exit_request : public std::suspend_always {
 public:
  flexible_exit_request(flexible_core& member, flexible_exit how,
                        std::shared_ptr<flexible_core> next = nullptr) noexcept
      : member_(&member), next_(std::move(next)), how_(how) {}

  template <class Promise>
  void await_suspend(std::coroutine_handle<Promise> frame,
                     std::source_location site = std::source_location::current()) {
    note_site(frame, site);
    member_->system->leave(*this_worker, *member_, how_, next_.get());
  }

 private:
  flexible_core* member_;
  std::shared_ptr<flexible_core> next_;
  flexible_exit how_;
};

}  // namespace ramie::detail
