#pragma once

#include <ramie/rtl/fibre/fibre.h>

#include <bit>
#include <cstddef>
#include <cstdint>
#include <utility>

namespace ramie::detail {

// Where a fibre goes among the ready ones: first, behind the top of the stack, or at the back.
enum class place : std::uint8_t { next, second, last };

// Fibres in the order in which they will run, linked through their own waiters.
//
// The front is a stack, so that a hand-off finds its partner and its data in the cache, and a tree
// of fibres is walked depth first. The back is a queue. Now and then the stack is moved behind the
// queue, which is what keeps fibres that hand off for ever from starving the rest.
//
// rotate() queues the stack's fibres one by one, so that each will get a turn. For a tree that
// starts more branches at every rotation, and its memory would come to follow its leaves. So
// rotate_whole() queues them as one bundle, which becomes the stack again when its turn comes.
class ready_list {
 public:
  ready_list() = default;
  ready_list(const ready_list&) = delete;
  ready_list& operator=(const ready_list&) = delete;

  [[nodiscard]] bool empty() const noexcept { return stack_ == nullptr && first_ == nullptr; }

  void push_next(fibre& ready) noexcept {
    ready.next = stack_;
    stack_ = &ready;
  }

  // Puts fibres that are linked by `next` at the front, in that order. Null stands for none.
  void push_chain(waiter* first) noexcept {
    if (first == nullptr) return;
    waiter* last = first;
    while (last->next != nullptr) last = last->next;
    last->next = std::exchange(stack_, first);
  }

  void push_last(fibre& ready) noexcept { enqueue(ready, ready); }

  RAMIE_INLINE void push(fibre& ready, place where) noexcept {
    if (where == place::last) return push_last(ready);
    waiter*& link = where == place::second && stack_ != nullptr ? stack_->next : stack_;
    ready.next = std::exchange(link, &ready);
  }

  // Gives null if the list is empty.
  RAMIE_INLINE fibre* pop() noexcept {
    waiter* front = stack_;
    if (front != nullptr) [[likely]] {
      stack_ = front->next;
    } else {
      front = first_;
      if (front == nullptr) return nullptr;
      first_ = front->next;
      if (front->previous != nullptr) [[unlikely]] {
        stack_ = std::exchange(front->previous, nullptr);
        --bundles_;
      }
      first_ != nullptr ? prefetch(static_cast<fibre&>(*first_)) : clear_stale(last_);
    }
    clear_stale(front->next);
    return static_cast<fibre*>(front);
  }

  // These hang the stack from a fibre that is in no list, and take it back.
  void lend_stack(fibre& head) noexcept { head.next = std::exchange(stack_, nullptr); }
  void reclaim_stack(fibre& head) noexcept {
    stack_ = head.next;
    clear_stale(head.next);
  }

  // Moves all of `other` to the back, in order.
  void append(ready_list& other) noexcept;

  void rotate() noexcept;
  // For a list that is_crowded(). The rest of a bundle hangs from `previous` of its first fibre.
  void rotate_whole() noexcept;
  // Whether the queue is long, and the stack is deeper than a few hand-offs would make it.
  [[nodiscard]] bool is_crowded() const noexcept;
  [[nodiscard]] std::size_t bundles() const noexcept { return bundles_; }

  // Brings the fibres that have been cancelled to the front.
  void promote_cancelled() noexcept;

  // Brings one of the fibres near the front, chosen by `random`, to the very front.
  void shuffle(std::uint32_t random) noexcept;

  // Moves about half of the fibres to `thief`, which is empty, from among those that have waited
  // longest, and gives their number.
  std::size_t split(ready_list& thief) noexcept;

 private:
  // A long queue is out of the cache. Fetches the top frame of its first fibre, and the second.
  static void prefetch(const fibre& first) noexcept {
    prefetch_lines<3>(std::bit_cast<std::uintptr_t>(first.top));
    prefetch_lines<2>(std::bit_cast<std::uintptr_t>(first.next));
  }
  template <std::size_t Lines>
  static void prefetch_lines(std::uintptr_t start) noexcept {
    for (std::size_t line = 0; line < Lines; ++line) {
      __builtin_prefetch(reinterpret_cast<const void*>(start + (64 * line)));
    }
  }

  // Adds a chain that is already linked from `first` to `last`.
  void enqueue(waiter& first, waiter& last) noexcept {
    last.next = nullptr;
    (first_ != nullptr ? last_->next : first_) = &first;
    last_ = &last;
  }

  waiter* stack_ = nullptr;
  waiter* first_ = nullptr;
  waiter* last_ = nullptr;  // stale while first_ is null
  std::size_t bundles_ = 0;
};

}  // namespace ramie::detail
