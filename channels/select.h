// Waiting for the first of several things.
#pragma once

#include <ramie/rtl/wait/select_into.h>
#include <ramie/rtl/wait/wait.h>

#include <utility>
#include <vector>

namespace ramie {
namespace detail {

class [[nodiscard("this is an arm for select")]] otherwise_arm {
 public:
  using result_type = void;

  [[nodiscard]] otherwise_arm as_arm() const noexcept { return *this; }

  static attempt_result attempt(worker& /*self*/, wait& /*parent*/) noexcept {
    return attempt_result::fallback;
  }
  static bool enlist(worker& /*self*/) noexcept { return true; }
  static void withdraw() noexcept {}
  static bool has_won() noexcept { return false; }
  static void result() noexcept {}
  static void describe(std::vector<wait_note>& /*notes*/) noexcept {}
};

// An arm that was never attempted has nothing to withdraw or describe, and has not won.
template <class Arm>
class [[nodiscard("this is an arm for select")]] switched_arm : public Arm {
 public:
  switched_arm(bool on, Arm&& arm) : Arm(std::move(arm)), on_(on) {}

  switched_arm as_arm() && { return std::move(*this); }
  void operator co_await() && = delete;

  auto to_owned(const ownership& terms) {
    auto arm = owned(std::move(static_cast<Arm&>(*this)), on_ ? terms : ownership{.in_use = false});
    return switched_arm<decltype(arm)>(on_, std::move(arm));
  }

  attempt_result attempt(worker& self, wait& parent) {
    return on_ ? Arm::attempt(self, parent) : attempt_result::passed;
  }
  bool is_idle_on(executor_id /*home*/) const = delete;
  bool enlist(worker& self) { return !on_ || Arm::enlist(self); }
  void describe(std::vector<wait_note>& notes) const {
    if (on_) Arm::describe(notes);
  }

 private:
  bool on_;
};

}  // namespace detail

// Awaited: waits until one of the arms can happen, and makes that one alone happen. Gives a variant
// whose index() is the arm and whose value is what the arm gives, or std::monostate. Among arms
// that are ready, each is as likely as another.
//
// A read() or write() that can never complete drops out, and if every arm has, the fibre is reaped.
template <selectable... Arms>
  requires(sizeof...(Arms) > 0)
auto select(Arms... arms) {
  return detail::select_of<detail::arm_order::fair>(std::move(arms)...);
}

// As select(), but among arms that are ready it takes the first listed.
template <selectable... Arms>
  requires(sizeof...(Arms) > 0)
auto select_first(Arms... arms) {
  return detail::select_of<detail::arm_order::as_listed>(std::move(arms)...);
}

// The arm that happens if no other is ready, wherever it is listed.
inline detail::otherwise_arm otherwise() noexcept { return {}; }

// `arm`, switched off unless `on`. An arm that is off has dropped out; its end may be empty.
template <selectable Arm>
auto when(bool on, Arm arm) {
  return detail::switched_arm<detail::arm_of<Arm>>(on, std::move(arm).as_arm());
}

}  // namespace ramie
