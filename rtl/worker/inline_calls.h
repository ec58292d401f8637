// The verbs with which a frame has its worker call its inline children (inline_children.h).
#pragma once

#include <ramie/rtl/worker/inline_children.h>
#include <ramie/rtl/worker/worker.h>

#include <utility>

namespace ramie::detail {

// A request by the top frame: calls the first of its jobs. Gives false, and does nothing, if the
// fibre is cancelled or the turn is over.
RAMIE_INLINE inline bool worker::call_first(inline_children& children) {
  if (turn_.is_over() || running_->is_cancelled()) [[unlikely]]
    return false;
  rooms_.promise(children.count_);
  turn_.spend(1);
  if (innermost_ == nullptr) [[unlikely]] {
    end_single_threading();  // so that no request takes the inline path
    pending_ = action::run_inline;
  }
  children.outer_ = std::exchange(innermost_, &children);
  children.frame_ = running_->top;
  call(children.next_++->bottom);
  if (is_pooled() && children.left() > 0) {
    children.may_be_offered_ = true;
    children.host_ = running_;
    ready_.offer(children);
    if (wants_work_.load(std::memory_order_relaxed)) [[unlikely]]
      announce_work();
  }
  return true;
}

// Once a job has returned. Gives false if the turn is over, and the frame has to suspend.
RAMIE_INLINE inline bool worker::finish_inline_child() noexcept {
  if (turn_.is_over()) [[unlikely]] {
    pending_ = action::turn_over;
    return false;
  }
  counts_.finished_inline.add();
  return true;
}

// After that: calls the next job. Gives false if none is left, and the frame goes on.
RAMIE_INLINE inline bool worker::call_next(inline_children& children) noexcept {
  if (const inline_children::job* const next =
          children.may_be_offered_ ? ready_.take_back_job(children) : children.take_job()) {
    if (children.count_ > 2) turn_.spend(1);  // a pair counts as one request
    call(next->bottom);
    return true;
  }
  rooms_.release(children.count_);
  innermost_ = children.outer_;
  children.frame_ = {};
  return false;
}

}  // namespace ramie::detail
