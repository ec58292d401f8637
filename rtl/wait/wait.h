// Every wait but a lone read or write is a wait for the first of some arms: a select has several,
// a sleep or a join has one.
//
// An arm is a movable class with these members; it is not moved once attempt() has been called.
//
//   using result_type
//   attempt_result attempt(worker&, wait&)   happens now if it can. If it might later, it prepares
//                                            its arm_waiters.
//   bool enlist(worker&)                     queues what it prepared; false, if it can happen now
//   void withdraw() noexcept                 dequeues whatever is still queued
//   bool has_won() const                     whether a claimant has chosen it
//   result_type result()                     asked of the winner, once
//   void describe(std::vector<wait_note>&) const
//   is_write                                 optional; true if it gives a value to a channel
//
// An arm may also have a fast path, which is taken if all have one and all are idle. It saves half
// of the select row.
//
//   pair<const void*, uint8_t> queue()       the queue that it would wait in, and on which side
//   bool is_idle_on(executor_id) const       only that executor uses it, and attempt() would pass
//   void enlist_idle(wait&) noexcept         attempt() and enlist() in one, on a scheduler
//
// Arms are enlisted one at a time, so no two queues are ever locked together. If one turns out to
// be ready meanwhile, the fibre claims itself, withdraws and starts again. It has no waiter queued
// while it attempts, and so never meets itself.
#pragma once

#include <ramie/rtl/frame/destination.h>
#include <ramie/rtl/request/awaitable.h>
#include <ramie/rtl/wait/arm_wait.h>

#include <array>
#include <cstddef>
#include <numeric>
#include <tuple>
#include <utility>
#include <variant>

namespace ramie::detail {

enum class attempt_result : std::uint8_t {
  won,
  passed,
  fallback,  // it wins if every other arm passes
};

template <class Arm>
concept has_fast_path = requires(const Arm& arm, executor_id home) { arm.is_idle_on(home); };

template <class Arm>
concept writing_arm = Arm::is_write;

enum class arm_order : std::uint8_t { as_listed, fair };

// Waits for the first of `Arms`. Awaited, it gives a variant with one alternative for each.
template <arm_order Order, class... Arms>
class RAMIE_AWAITABLE first_of final : public wait, public awaitable<first_of<Order, Arms...>> {
 public:
  using result_type = std::variant<value_of<typename Arms::result_type>...>;

  explicit first_of(Arms&&... arms) : arms_(std::move(arms)...) {}
  first_of(first_of&&) = default;  // NOLINT(performance-noexcept-move-constructor): as the arms are

  [[gnu::always_inline]] after_request issue(worker& self) {
    if constexpr ((has_fast_path<Arms> && ...)) {
      if (is_idle_on(self.unlocked_id())) {
        winner_ = count;
        begin_attempts(*self.running(), side);
        enlist_idle(all_arms());
        static_cast<void>(begin_enlisting(self));
        self.park<threading::one>();
        return after_request::suspend;
      }
    }
    return issue_slowly(self);
  }

  // As issue(), but also for a cancelled fibre. Gives true if an arm has happened at once.
  bool start(worker& self) {
    std::size_t fallback = count;
    arm_sequence order{};
    do {
      if (attempt(self, order, fallback)) return true;
      if (fallback != count) {
        if (!may_have_changed(self)) return won(fallback);
        add_fallback();
      }
      if (!begin_enlisting(self)) {
        give_up(self);
        return false;
      }
    } while (!enlist(self, order));
    // Every arm is enlisted and none has been chosen, so at this instant none is ready.
    if (fallback != count && retract()) return won(fallback);
    self.park();
    return false;
  }

  // Which arm happened.
  [[nodiscard]] std::size_t winner() noexcept {
    if (winner_ == count)
      any_arm([&](auto index, auto& arm) { return arm.has_won() && won(index); });
    return winner_;
  }

  result_type await_resume() {
    this_worker->rethrow_error();
    return result_from<0>(winner());
  }

  // For a select that becomes a job. See owned().
  auto to_owned(const ownership& terms) {
    const auto convert = [&terms](Arms&... arm) {
      return first_of<Order, decltype(owned(std::move(arm)))...>(owned(std::move(arm), terms)...);
    };
    return std::apply(convert, arms_);
  }

  template <std::size_t I>
  auto& arm() noexcept {
    return std::get<I>(arms_);
  }

 private:
  static constexpr std::size_t count = sizeof...(Arms);
  static constexpr std::uint8_t side = (writing_arm<Arms> && ...) ? wait_mode::writes : 0;
  using arm_sequence = std::array<std::uint32_t, count>;
  using all_arms = std::make_integer_sequence<std::uint32_t, count>;

  [[gnu::noinline]] after_request issue_slowly(worker& self) {
    return self.begin_request() && start(self) ? self.end_request() : after_request::suspend;
  }

  // Calls `visit(index, arm)` on each arm in turn, until one call gives true.
  template <class Visit>
  [[gnu::always_inline]] bool any_arm(Visit visit) {
    return any_arm(visit, all_arms());
  }
  template <class Visit, std::uint32_t... I>
  [[gnu::always_inline]] bool any_arm(Visit& visit,
                                      std::integer_sequence<std::uint32_t, I...> /*all*/) {
    return (visit(I, std::get<I>(arms_)) || ...);
  }

  // Whether two arms might happen at one stroke, so that the one enlisted first would always win.
  [[gnu::always_inline]] bool may_tie() noexcept {
    if constexpr ((has_fast_path<Arms> && ...)) {
      return Order == arm_order::fair && any_arm([&](auto i, auto& arm) RAMIE_INLINE_LAMBDA {
               return any_arm([&](auto j, auto& other) RAMIE_INLINE_LAMBDA {
                 return i < j && arm.queue() == other.queue();
               });
             });
    } else {
      return Order == arm_order::fair && count > 1;
    }
  }

  [[gnu::always_inline]] bool is_idle_on([[maybe_unused]] executor_id home) noexcept {
    if constexpr ((has_fast_path<Arms> && ...)) {
      return !any_arm([home](auto, auto& arm) { return !arm.is_idle_on(home); }) && !may_tie();
    } else {
      return false;
    }
  }

  template <std::uint32_t... I>
  [[gnu::always_inline]] void enlist_idle(std::integer_sequence<std::uint32_t, I...> /*all*/) {
    (std::get<I>(arms_).enlist_idle(*this), ...);
  }

  template <std::uint32_t... I>
  [[gnu::always_inline]] void withdraw(std::integer_sequence<std::uint32_t, I...> /*all*/) {
    (std::get<I>(arms_).withdraw(), ...);
  }

  bool won(std::size_t index) noexcept {
    winner_ = static_cast<std::uint32_t>(index);
    return true;
  }

  // Gives whether an arm has won, and otherwise leaves the order of the attempts in `order`. A fair
  // order is a fresh random permutation. Merely starting at a random arm would favour one that
  // follows an idle one.
  bool attempt(worker& self, arm_sequence& order, std::size_t& fallback) {
    begin_attempts(*self.running(), side);
    winner_ = count;
    const auto try_arm = [&](std::size_t index, auto& arm) {
      const attempt_result result = arm.attempt(self, *this);
      if (result == attempt_result::fallback && index < fallback) fallback = index;
      return result == attempt_result::won && won(index);
    };
    if (Order == arm_order::as_listed || count == 1 || is_idle_on(self.home_id()))
      return any_arm(try_arm);
    std::iota(order.begin(), order.end(), 0);
    for (std::uint32_t left = count; left > 0; --left) {
      std::swap(order[left > 1 ? self.random_below(left) : 0], order[left - 1]);
      const std::uint32_t pick = order[left - 1];
      if (any_arm([&](auto i, auto& arm) { return i == pick && try_arm(i, arm); })) return true;
    }
    return false;
  }

  // Gives false if the wait has to start again.
  bool enlist(worker& self, const arm_sequence& order) {
    const bool is_random = may_tie();
    try {
      for (std::uint32_t step = 0; step < count; ++step) {
        const std::uint32_t pick = is_random ? order[step] : step;
        if (any_arm([&](auto i, auto& arm) { return i == pick && !arm.enlist(self); }))
          return !retract();
      }
      return true;
    } catch (...) {
      if (retract()) throw;
      return true;  // an earlier arm has happened, so the one that failed is not needed
    }
  }

  template <std::size_t I>
  result_type result_from(std::size_t index) {
    if constexpr (I + 1 < count) {
      if (index != I) return result_from<I + 1>(index);
    }
    auto& arm = std::get<I>(arms_);
    if constexpr (std::is_void_v<decltype(arm.result())>) {
      arm.result();
      return result_type(std::in_place_index<I>);
    } else {
      return hand_out<result_type>(std::in_place_index<I>, arm.result());
    }
  }

  void withdraw(fibre& /*sleeper*/) noexcept final { withdraw(all_arms()); }

  void reissue(worker& self) final {
    self.running()->mode = 0;
    issue_slowly(self);
  }

  void describe(const fibre& /*sleeper*/, std::vector<wait_note>& notes) const final {
    std::apply([&](const Arms&... arm) { (arm.describe(notes), ...); }, arms_);
  }

  std::uint32_t winner_ = count;
  std::tuple<Arms...> arms_;
};

// Waits for one arm, and gives its result as it is.
template <class Arm>
class sole : public awaitable<sole<Arm>> {
 public:
  explicit sole(Arm&& arm) : wait_(std::move(arm)) {}

  after_request issue(worker& self) { return wait_.issue(self); }

  typename Arm::result_type await_resume() {
    this_worker->rethrow_error();
    return wait_.template arm<0>().result();
  }

 private:
  first_of<arm_order::as_listed, Arm> wait_;
};

// The base of an arm that users can both await and hand to select.
template <class Arm>
class awaitable_arm {
 public:
  Arm as_arm() && { return std::move(static_cast<Arm&>(*this)); }
  sole<Arm> operator co_await() && { return sole<Arm>(std::move(static_cast<Arm&>(*this))); }

 private:
  friend Arm;
  awaitable_arm() = default;
};

}  // namespace ramie::detail
