// How race() and timeout() wait for those of their jobs that are arms: all in one select, so that
// only one of them happens, and none passes for done when it has merely dropped out.
#pragma once

#include <ramie/rtl/as_task.h>
#include <ramie/rtl/wait/select_into.h>
#include <ramie/sched/timers.h>

#include <optional>
#include <type_traits>
#include <utility>
#include <vector>

namespace ramie::detail {

// The deadline of a timeout(). It does not keep the wait going once the job can never happen.
class time_limit : public timer_arm {
 public:
  explicit time_limit(duration span) noexcept : timer_arm(span) {}

  attempt_result attempt(worker& self, wait& parent) {
    parent.mark_starving();
    const attempt_result result = timer_arm::attempt(self, parent);
    if (result == attempt_result::passed) parent.discount_waiter();
    return result;
  }
};

template <class Arm>
task<std::optional<value_of<typename Arm::result_type>>> await_in_time(Arm arm, duration span) {
  first_of<arm_order::as_listed, Arm, time_limit> both(std::move(arm), time_limit(span));
  auto won = co_await both;
  if (won.index() == 1) co_return std::nullopt;
  co_return std::optional<value_of<typename Arm::result_type>>(std::in_place,
                                                               std::get<0>(std::move(won)));
}

// Never happens. It holds the place of a job that is not an arm, and so gives what that job does.
template <class Result>
struct absent_arm {
  using result_type = Result;

  static attempt_result attempt(worker& /*self*/, wait& /*parent*/) noexcept {
    return attempt_result::passed;
  }
  static bool enlist(worker& /*self*/) noexcept { return true; }
  static void withdraw() noexcept {}
  static bool has_won() noexcept { return false; }
  [[noreturn]] static Result result() noexcept { __builtin_unreachable(); }
  static void describe(std::vector<wait_note>& /*notes*/) noexcept {}
};

// `Arm`, in a wait that throws `starved` if none of its arms can ever happen.
template <class Arm>
struct starving_arm : Arm {
  explicit starving_arm(Arm&& arm) : Arm(std::move(arm)) {}

  bool is_idle_on(executor_id /*home*/) const = delete;
  attempt_result attempt(worker& self, wait& parent) {
    parent.mark_starving();
    return Arm::attempt(self, parent);
  }
};

// Of these two, only the one that suits the job takes it.
template <class W>
auto arm_or_absent(W&& job) {
  if constexpr (selectable<W>) {
    return owned(std::decay_t<W>(std::forward<W>(job)).as_arm());
  } else {
    return absent_arm<result_of<W>>();
  }
}

template <class W>
task<result_of<W>> task_or_empty(W&& job) {
  if constexpr (selectable<W>) {
    return {};
  } else {
    return as_task(std::forward<W>(job));
  }
}

// Waits for the first of the arms. If there is none that can happen, it is reaped.
template <class... Arms>
auto first_arm(Arms... arms) {
  return await_in_task(first_of<arm_order::as_listed, Arms...>(std::move(arms)...));
}

}  // namespace ramie::detail
