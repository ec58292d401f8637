#pragma once

#include <ramie/rtl/fibre/fibre_queue.h>
#include <ramie/rtl/sync/lease.h>
#include <ramie/rtl/worker/inline_children.h>

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <utility>

namespace ramie::detail {

// Where a fibre goes among the ready ones.
enum class place : std::uint8_t {
  next,    // on top of the stack
  second,  // just under that
  ahead,   // on top of the stack and of the running fibre, whose turn that ends
  urgent,  // a timer, a descriptor or another thread has woken it
  last,    // at the back of the queue
};

// One worker's ready fibres. They run in this order:
//
//   those placed ahead   they go on top of the stack as soon as the turn has ended.
//   the stack            those that the running fibre has woken or spawned, and so on, which share
//                        its slice. A hand-off thus finds its data in the cache, and a tree of
//                        fibres is walked depth first.
//   the urgent queue     oldest first.
//   the stack set aside  one that urgent fibres have interrupted at the end of a turn.
//   the queue            those that have yielded, or have used up a slice.
//
// When a slice is over, the stack goes to the back of the queue, with three exceptions:
//
//  - A cancelled fibre on top of the stack makes its last request first.
//  - A stack that began late in the slice, as urgent work does, has one more.
//  - If urgent fibres have had all of the slice and more are waiting, the queue has the next.
//
// The stack's fibres are queued one by one, so that each will get a slice. In a tree, each of them
// would then start another branch, and memory would grow with the number of leaves. So a deep stack
// may be queued as a *bundle*, which becomes the stack again when its turn comes.
//
// On a pool, other workers steal from the list. They keep looking at it, so it has its own cache
// lines.
class alignas(64) ready_list {
 public:
  explicit ready_list(bool is_shared) noexcept : is_shared_(is_shared) {}

  // ---- These take the list's lock if it is shared.

  template <threading Mode = threading::many>
  void push(fibre& ready, place where) noexcept;
  void push_all(fibre_queue& ready, place where) noexcept;
  // Puts the fibres that are linked from `top` on the stack, with any `bottom` under them.
  void push_pile(waiter* top, fibre* bottom = nullptr) noexcept;

  // The running fibre's inline children are offered to thieves while some have not been called.
  RAMIE_INLINE void offer(inline_children& children) noexcept {
    if (!lock_.enter()) [[unlikely]]
      return offer_with_lock(children);
    add_offer(children);
    this_lease.leave();
  }
  // Gives the next job, or null if a thief has had them.
  [[nodiscard]] RAMIE_INLINE inline_children::job* take_back_job(
      inline_children& children) noexcept {
    if (!lock_.enter()) [[unlikely]]
      return take_back_with_lock(children);
    inline_children::job* const next = take_offered_job(children);
    this_lease.leave();
    return next;
  }
  void withdraw_offers() noexcept;

  // These five give the fibre to run next, or null. The first is for use within a turn.
  template <threading Mode = threading::many>
  fibre* pop() noexcept;
  // Between two turns of one slice.
  fibre* continue_slice() noexcept;
  // Before begin_slice(): one that has been cancelled, which may make its last request first.
  fibre* pop_cancelled() noexcept;
  // `dice` is a random number if the stack may be that of a tree, and otherwise 0.
  fibre* begin_slice(std::uint32_t dice) noexcept;
  // Any of the fibres near the front, as `dice` decides.
  fibre* pop_at_random(std::uint32_t dice) noexcept;

  // Ends any lease on the list, which split() would otherwise have to.
  void expect_thief() noexcept;
  // Gives `thief` the older half of the urgent queue, or else of the queue, or else of a stack, and
  // returns their number. They are no longer urgent.
  std::size_t split(fibre_queue& thief) noexcept;
  // Gives `fresh` a new fibre, not yet registered, for each job of the oldest offer.
  void take_offer(fibre_queue& fresh, fibre_rooms& rooms) noexcept;

  // Takes an extended fibre out of whichever list's queue it is in. Gives false if it is in none.
  [[nodiscard]] static bool pull_out(fibre& subject) noexcept;

  // ---- These are the usual cases of the above, in a section. If the worker is not the tenant of
  // the list, or the case is another, they do nothing and give false or null.

  // For place::next or place::second.
  [[nodiscard]] RAMIE_INLINE bool push_as_tenant(fibre& ready, place where) noexcept {
    if (!lock_.enter()) return false;
    push_on_stack(ready, where);
    note_work();
    this_lease.leave();
    return true;
  }
  // Gives the top of the stack. With a `sleeper`, it first carries out action::park_leased.
  [[nodiscard]] RAMIE_INLINE fibre* pop_as_tenant(fibre* sleeper = nullptr) noexcept {
    if (!lock_.enter()) return nullptr;
    auto* const next = static_cast<fibre*>(stack_);
    const bool pops = next != nullptr && (sleeper == nullptr || sleeper->park_leased());
    if (pops && (stack_ = next->unlink()) == nullptr) note_if_emptied();
    this_lease.leave();
    return pops ? next : nullptr;
  }

  // ---- These take no lock.

  [[nodiscard]] bool empty() const noexcept {
    return is_shared_ ? backlog() % 2 == 0 : holds_nothing();
  }
  // For a shared list: odd while it is not empty, and different each time that it has emptied.
  [[nodiscard]] std::uint32_t backlog() const noexcept {
    return backlog_.load(std::memory_order_relaxed);
  }

  // For its own worker: whether the running fibre, or one that has led to it, was urgent.
  [[nodiscard]] bool is_stack_urgent() const noexcept { return is_stack_urgent_; }

  // For a list that is not shared: these hang the stack from a fibre that is in no list, and take
  // it back.
  void lend_stack(fibre& head) noexcept { head.next = std::exchange(stack_, nullptr); }
  void reclaim_stack(fibre& head) noexcept { stack_ = head.unlink(); }

 private:
  class hold;

  [[nodiscard]] bool holds_nothing() const noexcept {
    return stack_ == nullptr && first_ == nullptr && set_aside_ == nullptr && urgent_.empty() &&
           ahead_.empty() && offers_ == nullptr;
  }
  void note_work() noexcept { backlog_.store(backlog() | 1U, std::memory_order_relaxed); }
  // For a list that was not empty.
  RAMIE_INLINE void note_if_emptied() noexcept {
    if (holds_nothing()) backlog_.store(backlog() + 1, std::memory_order_relaxed);
  }
  RAMIE_INLINE void push_on_stack(fibre& ready, place where) noexcept {
    waiter*& link = where == place::second && stack_ != nullptr ? stack_->next : stack_;
    ready.next = std::exchange(link, &ready);
  }
  [[nodiscard]] bool serves_urgent() const noexcept;
  // These two keep backlog() true by themselves.
  RAMIE_INLINE void add_offer(inline_children& children) noexcept {
    children.older_offer_ = std::exchange(offers_, &children);
    note_work();
  }
  // Any newer offer is of jobs that have returned, so this one is the newest unless it is gone.
  RAMIE_INLINE inline_children::job* take_offered_job(inline_children& children) noexcept {
    inline_children::job* const next = children.take_job();
    children.may_be_offered_ = children.left() > 0;
    if (next != nullptr && children.left() == 0 && (offers_ = children.older_offer_) == nullptr)
      note_if_emptied();
    return next;
  }
  void offer_with_lock(inline_children& children) noexcept;
  inline_children::job* take_back_with_lock(inline_children& children) noexcept;
  void add(fibre& ready, place where) noexcept;
  fibre* take() noexcept;
  void take_up_ahead() noexcept;
  void take_up_bundle() noexcept;
  void enqueue(fibre& ready) noexcept;
  void dequeue(fibre& member, waiter* earlier) noexcept;
  void requeue(waiter*& pile, std::uint32_t dice) noexcept;

  waiter* stack_ = nullptr;
  waiter* first_ = nullptr;  // of the queue
  waiter* last_ = nullptr;
  waiter* set_aside_ = nullptr;
  fibre_queue urgent_;
  fibre_queue ahead_;
  inline_children* offers_ = nullptr;  // the newest
  std::size_t bundles_ = 0;

  bool has_queue_moved_ = false;  // in this slice
  bool is_queue_favoured_ = false;
  bool is_stack_urgent_ = false;
  bool has_late_starter_ = false;  // an urgent fibre, or one placed ahead, began within this slice
  bool has_spared_stack_ = false;  // the end of a slice has left this stack in place
  const bool is_shared_;
  leased_lock lock_;
  std::atomic<std::uint32_t> backlog_{0};
};

}  // namespace ramie::detail
