#pragma once

#include <ramie/rtl/fibre/fibre.h>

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
// rotate() queues the stack's fibres one by one, so that each will get a turn. In a tree, each of
// them would then start another branch, and memory would grow with the number of leaves. So
// rotate_whole() queues them as one bundle, which becomes the stack again when its turn comes.
class ready_list {
 public:
  ready_list() = default;
  ready_list(const ready_list&) = delete;
  ready_list& operator=(const ready_list&) = delete;

  [[nodiscard]] bool empty() const noexcept { return stack_ == nullptr && first_ == nullptr; }

  RAMIE_INLINE void push_next(fibre& ready) noexcept { push(ready, place::next); }

  // Puts fibres that are linked by `next` at the front, in that order. Null stands for none.
  void push_chain(waiter* first) noexcept {
    if (first == nullptr) return;
    waiter* last = first;
    while (last->next != nullptr) last = last->next;
    last->next = std::exchange(stack_, first);
    needs_checks_ = true;
  }

  void push_last(fibre& ready) noexcept { enqueue(ready, ready); }

  RAMIE_INLINE void push(fibre& ready, place where) noexcept {
    if (where == place::last) return push_last(ready);
    waiter*& link = where == place::second && stack_ != nullptr ? stack_->next : stack_;
    ready.next = std::exchange(link, &ready);
    if (ready.needs_preparing<threading::one>()) needs_checks_ = true;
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
      queue_has_moved_ = true;
      if (front->previous != nullptr) [[unlikely]] {
        stack_ = std::exchange(front->previous, nullptr);
        --bundles_;
        needs_checks_ = true;
      }
      if (first_ == nullptr) clear_stale(last_);
    }
    clear_stale(front->next);
    return static_cast<fibre*>(front);
  }

  // These hang the stack from a fibre that is in no list, and take it back. The first gives whether
  // any fibre on the stack may need preparing. The list notes that of every fibre that it puts
  // there; whoever else adds one, or cancels one, has to call require_checks().
  [[nodiscard]] bool lend_stack(fibre& head) noexcept {
    head.next = std::exchange(stack_, nullptr);
    needs_checks_ = needs_checks_ && head.next != nullptr;
    return needs_checks_;
  }
  void require_checks() noexcept { needs_checks_ = true; }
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

  // Brings the fibres that have been cancelled to the front, in order. So too those that a timer or
  // a descriptor has woken, unless the queue has stood still since they last overtook it. Gives how
  // many fibres it looked at.
  int promote_urgent() noexcept;

  // Brings one of the fibres near the front, chosen by `random`, to the very front.
  void shuffle(std::uint32_t random) noexcept;

  // Moves about half of the fibres to `thief`, which is empty, from among those that have waited
  // longest, and gives their number.
  std::size_t split(ready_list& thief) noexcept;

 private:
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
  bool needs_checks_ = false;
  bool queue_has_moved_ = true;
};

}  // namespace ramie::detail
