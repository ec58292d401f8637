// How a request that becomes a job comes to own what it points at.
//
// A request or an arm may point at a value or a channel that lasts only as long as the expression
// that made it. If so it has a member to_owned(), which gives an equivalent that owns them.
#pragma once

#include <ramie/rtl/worker/worker.h>

#include <memory>
#include <optional>
#include <type_traits>
#include <utility>

namespace ramie::detail {

// Tells whether the expression that made a job is suspended in awaiting it.
struct expression_state {
  // The job calls this as it starts. Only the fibre that made it looks at `is_open`.
  void note_start() noexcept { awaits_job = this_worker->running == maker && is_open; }

  const fibre* maker = current_worker() != nullptr ? current_worker()->running : nullptr;
  bool is_open = true;
  bool awaits_job = false;
};

struct ownership {
  bool in_use = true;  // an arm that will never be attempted must take nothing
  // A value that is not delivered goes back to where it was taken from, if that is known to exist:
  // in an expression that awaits the job, or off the machine stack of a hand-written caller.
  std::shared_ptr<expression_state> expression = nullptr;
  bool has_waiting_caller = false;
};

// As a default argument, it lasts until the end of the caller's expression.
class expression_scope {
 public:
  expression_scope() noexcept {}  // NOLINT(modernize-use-equals-default): not an aggregate
  expression_scope(const expression_scope&) = delete;
  expression_scope& operator=(const expression_scope&) = delete;
  ~expression_scope() {
    if (state_) state_->is_open = false;
  }

  ownership open() { return {.expression = state_ = std::make_shared<expression_state>()}; }
  [[nodiscard]] std::shared_ptr<expression_state> state() const noexcept { return state_; }

 private:
  std::shared_ptr<expression_state> state_;
};

template <class A>
concept borrows = requires(A request, const ownership& terms) { request.to_owned(terms); };

template <class A>
auto owned(A operation, [[maybe_unused]] const ownership& terms = {}) {
  if constexpr (borrows<A>) {
    return operation.to_owned(terms);
  } else {
    return operation;
  }
}

// The value of a write that has become a job.
template <class T>
class taken_value {
 public:
  // `origin` may have the value back only if it is the user's own variable.
  taken_value(T& origin, bool is_users, const ownership& terms) : expression_(terms.expression) {
    if (!terms.in_use) return;
    value_.emplace(std::move(origin));
    const bool lasts =
        terms.has_waiting_caller && !this_worker->is_on_machine_stack(std::addressof(origin));
    if (is_users && (expression_ || lasts)) origin_ = std::addressof(origin);
  }
  // NOLINTNEXTLINE(performance-noexcept-move-constructor): as T is.
  taken_value(taken_value&& other)
      : value_(std::move(other.value_)),
        origin_(std::exchange(other.origin_, nullptr)),
        expression_(std::move(other.expression_)) {}
  ~taken_value() {
    if constexpr (std::is_move_assignable_v<T>) {
      if (origin_ == nullptr || (expression_ && !expression_->awaits_job)) return;
      try {
        *origin_ = std::move(*value_);
      } catch (...) {  // NOLINT(bugprone-empty-catch): it then goes with the job.
      }
    }
  }

  T& operator*() noexcept { return *value_; }
  void note_delivery() noexcept { origin_ = nullptr; }

 private:
  std::optional<T> value_;
  T* origin_ = nullptr;
  std::shared_ptr<expression_state> expression_;
};

}  // namespace ramie::detail
