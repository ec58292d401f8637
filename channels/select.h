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

// Awaited: waits until one of the arms can happen, and makes that one alone happen. Gives a
// `std::variant` whose `index()` is the position of that arm, and whose value is what the arm
// gives, or `std::monostate`. It allocates nothing.
//
// Among arms that are ready, each is as likely as another. The choices come from
// `options::shuffle_seed`, or from a fixed seed if that is not set.
//
// - A `read()` or `write()` that can never complete drops out, and if every arm has, the fibre is
//   reaped. A `next()` or `offer()` wins instead, with `std::nullopt` or false.
// - An arm that reads a channel's failure wins, and the select throws that exception. An arm that
//   joins a fibre throws as `join()` does.
// - One atomic step decides between a transfer, a deadline, a close and a cancel. So a value is
//   either delivered once or stays with its writer, which may be a job that has taken it.
// - A select may name a channel twice, even in both directions, and never matches itself.
template <selectable... Arms>
  requires(sizeof...(Arms) > 0)
auto select(Arms... arms) {
  return detail::select_of<detail::arm_order::fair>(std::move(arms)...);
}

// As `select()`, but among arms that are ready it takes the first listed.
template <selectable... Arms>
  requires(sizeof...(Arms) > 0)
auto select_first(Arms... arms) {
  return detail::select_of<detail::arm_order::as_listed>(std::move(arms)...);
}

// An arm that happens if no other is ready, wherever it is listed, so that the select never waits.
// Two selects that both have it never meet on a rendezvous channel, since neither waits for the
// other.
inline detail::otherwise_arm otherwise() noexcept { return {}; }

// Gives `arm` switched off unless `on` is true. An arm that is off has dropped out of its select,
// and its reader or writer may be empty. The result is only for a select, and cannot be awaited
// alone.
template <selectable Arm>
auto when(bool on, Arm arm) {
  return detail::switched_arm<detail::arm_of<Arm>>(on, std::move(arm).as_arm());
}

}  // namespace ramie
