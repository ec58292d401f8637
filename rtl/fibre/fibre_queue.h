#pragma once

#include <ramie/rtl/fibre/fibre.h>

#include <utility>

namespace ramie::detail {

// Fibres that neither run nor wait, such as those that are claimed and about to be woken. They are
// linked through their own waiters.
class fibre_queue {
 public:
  fibre_queue() = default;
  fibre_queue(const fibre_queue&) = delete;
  fibre_queue& operator=(const fibre_queue&) = delete;

  [[nodiscard]] bool empty() const noexcept { return first_ == nullptr; }
  [[nodiscard]] waiter* first() const noexcept { return first_; }

  void push_first(fibre& member) noexcept {
    if (empty()) last_ = &member;
    member.next = std::exchange(first_, &member);
  }

  void push_last(fibre& member) noexcept {
    member.next = nullptr;
    (empty() ? first_ : last_->next) = &member;
    last_ = &member;
  }

  // Moves all of `other` to the back, in order.
  void append(fibre_queue& other) noexcept {
    if (other.empty()) return;
    (empty() ? first_ : last_->next) = std::exchange(other.first_, nullptr);
    last_ = std::exchange(other.last_, nullptr);
  }

  // Gives null if it is empty.
  fibre* pop() noexcept {
    auto* const front = static_cast<fibre*>(first_);
    if (front != nullptr && (first_ = front->unlink()) == nullptr) last_ = nullptr;
    return front;
  }

 private:
  waiter* first_ = nullptr;
  waiter* last_ = nullptr;
};

}  // namespace ramie::detail
