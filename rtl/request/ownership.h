// How a request that becomes a job comes to own what it points at.
//
// A request or an arm may point at a value or a channel that lasts only as long as the expression
// that made it. If so it has a member to_owned(), which gives an equivalent that owns them.
#pragma once

#include <ramie/rtl/worker/worker.h>

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <type_traits>
#include <utility>

namespace ramie::detail {

class expression_scope;

// A value that is not delivered goes back to where it was taken from, if that is sure to exist.
struct ownership {
  bool in_use = true;  // an arm that will never be attempted must take nothing
  // These exist: the members of a hand-written frame that calls the job, and anything in an
  // expression that awaits it.
  std::span<const std::byte> members{};
  expression_scope* expression = nullptr;
};

// As a default argument, it lasts until the end of the caller's expression.
class expression_scope {
 public:
  using evaluator_ptr = std::shared_ptr<std::atomic<const fibre*>>;

  expression_scope() noexcept {}  // NOLINT(modernize-use-equals-default): not an aggregate
  expression_scope(const expression_scope&) = delete;
  expression_scope& operator=(const expression_scope&) = delete;
  ~expression_scope() {
    if (evaluator_) evaluator_->store(nullptr, std::memory_order_relaxed);
  }

  // Holds the fibre that is in the expression, until that ends. It is null outside a fibre.
  const evaluator_ptr& evaluator() {
    if (worker* const self = evaluator_ ? nullptr : current_worker())
      evaluator_ = std::make_shared<std::atomic<const fibre*>>(self->running());
    return evaluator_;
  }

 private:
  evaluator_ptr evaluator_;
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
  taken_value(T& origin, bool is_users, const ownership& terms) {
    if (!terms.in_use) return;
    if (terms.expression != nullptr) evaluator_ = terms.expression->evaluator();
    value_.emplace(std::move(origin));
    const auto offset = reinterpret_cast<std::uintptr_t>(std::addressof(origin)) -
                        reinterpret_cast<std::uintptr_t>(terms.members.data());
    if (is_users && (evaluator_ || offset < terms.members.size())) origin_ = std::addressof(origin);
  }
  // NOLINTNEXTLINE(performance-noexcept-move-constructor): as T is.
  taken_value(taken_value&& other)
      : value_(std::move(other.value_)),
        origin_(std::exchange(other.origin_, nullptr)),
        evaluator_(std::move(other.evaluator_)) {}
  ~taken_value() {
    if constexpr (std::is_move_assignable_v<T>) {
      if (origin_ == nullptr || (evaluator_ && !runs_or_waits(*evaluator_))) return;
      try {
        *origin_ = std::move(*value_);
      } catch (...) {  // NOLINT(bugprone-empty-catch): it then goes with the job.
      }
    }
  }

  T& operator*() noexcept { return *value_; }
  void note_delivery() noexcept { origin_ = nullptr; }

 private:
  // Whether `subject` is the running fibre, or waits for it as an ancestor.
  static bool runs_or_waits(const fibre* subject) noexcept {
    if (subject == nullptr || current_worker() == nullptr) return false;
    const fibre* each = current_worker()->host();
    while (each != nullptr && each != subject) each = each->parent();
    return each != nullptr;
  }

  std::optional<T> value_;
  T* origin_ = nullptr;
  expression_scope::evaluator_ptr evaluator_;
};

}  // namespace ramie::detail
