// A bounded queue is a store between two ends. Fibres wait at the ends and not at the store, so
// cutting and splicing only has to point ends at other stores.
//
// Between operations no fibre waits at an end that could serve it; settle() restores that.
#pragma once

#include <ramie/rtl/errors.h>
#include <ramie/rtl/request/returned_job.h>
#include <ramie/sim/condition.h>
#include <ramie/sim/simulation.h>

#include <cstddef>
#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

namespace ramie::sim {

// What `get()` does when a queue is empty, or `put()` when it is full.
enum class queue_mode : std::uint8_t {
  wait,    // waits, behind those who are already waiting
  refuse,  // gives nullopt, or false
  error,   // throws a usage_error
};

}  // namespace ramie::sim

namespace ramie::detail {

enum class queue_side : std::uint8_t { head, tail };

template <class T>
class queue_end;

template <class T>
struct queue_store {
  explicit queue_store(std::size_t most) : limit(most) {}

  [[nodiscard]] bool is_full() const noexcept { return items.size() >= limit; }

  void settle() noexcept {
    while ((head != nullptr && head->serve_one()) || (tail != nullptr && tail->serve_one())) {
    }
    if (head != nullptr) head->alert();
    if (tail != nullptr) tail->alert();
  }

  std::deque<T> items;
  std::size_t limit;
  queue_end<T>* head = nullptr;  // each is null once that end has gone
  queue_end<T>* tail = nullptr;
};

template <class T>
class queue_end final : public condition {
 public:
  queue_end(queue_side side, sim::queue_mode mode) noexcept : side(side), mode(mode) {}
  ~queue_end() {
    if (const auto left = detach()) left->settle();
  }

  void attach(std::shared_ptr<queue_store<T>> to) noexcept {
    store = std::move(to);
    link() = this;
  }

  std::shared_ptr<queue_store<T>> detach() noexcept {
    if (store) link() = nullptr;
    return std::move(store);
  }

  // Whether get() or put() has an answer without waiting.
  [[nodiscard]] bool holds() const noexcept override {
    if (!store) return true;
    return side == queue_side::head ? !store->items.empty() || store->tail == nullptr
                                    : !store->is_full() || store->head == nullptr;
  }

  // Does the get() or put(), once holds(). `value` is a std::optional<T> to fill, or a T to move
  // from. Gives false if that can never be.
  bool transfer(void* value) {
    if (!store) return false;
    if (side == queue_side::tail) {
      if (store->head == nullptr) return false;
      store->items.push_back(std::move(*static_cast<T*>(value)));
    } else {
      if (store->items.empty()) return false;
      static_cast<std::optional<T>*>(value)->emplace(std::move(store->items.front()));
      store->items.pop_front();
    }
    return true;
  }

  // Answers the longest-waiting caller, if there is one and an answer.
  bool serve_one() noexcept {
    waiter* caller = holds() ? callers.claim(wait_mode::reads) : nullptr;
    if (caller == nullptr) return false;
    try {
      caller->outcome = transfer(caller->value) ? wait_result::matched : wait_result::closed;
    } catch (...) {
      static_cast<void>(must_retry(*caller));  // so that it meets the exception itself
    }
    wake(fibre_of(*caller), place::last);
    return true;
  }

  // Has the callers ask afresh, because the mode has changed or the store has gone.
  void recall() noexcept {
    while (waiter* caller = callers.claim(wait_mode::reads)) {
      wake(must_retry(*caller), place::last);
    }
    alert();
  }

  const queue_side side;
  sim::queue_mode mode;
  std::shared_ptr<queue_store<T>> store;  // null once it has been spliced out
  wait_queue callers;

 private:
  queue_end*& link() noexcept { return side == queue_side::head ? store->head : store->tail; }
};

// What get() and put() share.
template <class T>
class queue_arm {
 public:
  explicit queue_arm(std::shared_ptr<queue_end<T>> end) noexcept : end_(std::move(end)) {}

  bool enlist(worker& /*self*/) noexcept {
    waiter_.join(end_->callers);
    return true;
  }
  void withdraw() noexcept { waiter_.leave(end_->callers); }
  [[nodiscard]] bool has_won() const noexcept { return waiter_.has_won(); }
  void describe(std::vector<wait_note>& notes) const {
    notes.push_back({.name = is_get() ? "get from a queue" : "put to a queue"});
  }

 protected:
  attempt_result attempt_with(wait& parent, void* value) {
    require_simulation();
    if (end_->holds()) {
      if (!end_->transfer(value)) return attempt_result::won;
      waiter_.outcome = wait_result::matched;
      end_->store->settle();
      return attempt_result::won;
    }
    if (end_->mode == sim::queue_mode::refuse) return attempt_result::won;
    if (end_->mode == sim::queue_mode::error) {
      misuse(is_get() ? "get() found the queue empty, and its head is in error mode"
                      : "put() found the queue full, and its tail is in error mode");
    }
    waiter_.prepare(parent, wait_mode::reads, value);
    return attempt_result::passed;
  }

  [[nodiscard]] bool has_transferred() const noexcept {
    return waiter_.outcome == wait_result::matched;
  }

 private:
  [[nodiscard]] bool is_get() const noexcept { return end_->side == queue_side::head; }

  std::shared_ptr<queue_end<T>> end_;
  arm_waiter waiter_;
};

template <class T>
class RAMIE_AWAITABLE get_arm : public queue_arm<T>, public awaitable_arm<get_arm<T>> {
 public:
  using result_type = std::optional<T>;

  explicit get_arm(std::shared_ptr<queue_end<T>> head) noexcept : queue_arm<T>(std::move(head)) {}

  attempt_result attempt(worker& /*self*/, wait& parent) {
    return this->attempt_with(parent, &item_);
  }
  result_type result() { return std::move(item_); }

 private:
  std::optional<T> item_;
};

template <class T>
class RAMIE_AWAITABLE put_arm : public queue_arm<T>, public awaitable_arm<put_arm<T>> {
 public:
  using result_type = bool;

  put_arm(std::shared_ptr<queue_end<T>> tail, T* borrowed)
      : queue_arm<T>(std::move(tail)),
        borrowed_(std::addressof(returned_job::keep_if_open(*borrowed))) {}
  put_arm(std::shared_ptr<queue_end<T>> tail, std::in_place_t /*copy*/, const T& item)
      : queue_arm<T>(std::move(tail)), copy_(item) {}

  put_arm to_owned(const ownership& terms) {
    if (terms.in_use && !copy_) taken_.emplace(*borrowed_, true, terms);
    return std::move(*this);
  }

  attempt_result attempt(worker& /*self*/, wait& parent) {
    return this->attempt_with(parent, copy_    ? std::addressof(*copy_)
                                      : taken_ ? std::addressof(**taken_)
                                               : borrowed_);
  }
  [[nodiscard]] bool result() noexcept {
    if (taken_ && this->has_transferred()) taken_->note_delivery();
    return this->has_transferred();
  }

 private:
  T* borrowed_ = nullptr;
  std::optional<T> copy_;
  std::optional<taken_value<T>> taken_;  // in a job
};

}  // namespace ramie::detail
