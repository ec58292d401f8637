// The worker's part in inline_children.h.
#include <ramie/rtl/worker/inbox.h>
#include <ramie/rtl/worker/worker.h>

#include <utility>

namespace ramie::detail {

// The loop proper assumes that only a verb changes the running fibre. This one does not.
[[gnu::noinline]] fibre& worker::run_inline_children() noexcept {
  pending_ = action::none;
  do {
    const frame_ptr frame = running_->top;
    try {
      frame.is_hand_written() ? frame.resume<true>() : frame.resume<false>();
    } catch (...) {
      throw_from(frame, *running());
    }
    if (pending_ != action::none) [[unlikely]]
      pending_ == action::pop_frame ? change_frame(*running_) : ensure_own_fibre();
  } while (innermost_ != nullptr);
  // A child whose job has returned ends at once, since a ready fibre has to have a frame.
  if (pending_ == action::turn_over && !running_->top) pending_ = action::none;
  constexpr std::size_t rooms_for_a_deep_tree = 128;
  rooms_.keep_at_most(rooms_for_a_deep_tree);
  return *running_;
}

void worker::separate() noexcept {
  ready_.withdraw_offers();
  inline_children* level = nullptr;
  while (innermost_ != nullptr) {  // the chain is turned round
    inline_children& inner = *std::exchange(innermost_, innermost_->outer_);
    inner.outer_ = std::exchange(level, &inner);
  }

  const frame_ptr top = running_->top;
  if (observer_ != nullptr) observer_->suspended(action::hand_over);
  waiter* pile = nullptr;
  while (level != nullptr) {
    inline_children& children = *std::exchange(level, level->outer_);
    clear_stale(children.outer_);
    const frame_ptr own = std::exchange(children.frame_, {});
    fibre& parent = *running_;
    fibre_queue siblings;
    rooms_.release(children.count_ - children.left() - 1);
    children.give_fibres(siblings, parent, rooms_);
    inline_children::job& called = children.next_[-1];
    running_ = &children.make_running_fibre(called, parent, rooms_.take());
    fibres_.add(*running_);
    const frame_ptr bottom = std::exchange(called.bottom, {});
    if (own != top) {  // or else the job has returned, and its fibre has only to end
      running_->top = top;
      bottom->caller_frame = {};
    }
    parent.top = own;
    parent.next = std::exchange(pile, &parent);
    for (waiter** link = &pile; !siblings.empty();) {
      fibre* const each = siblings.pop();
      fibres_.add(*each);
      each->next = std::exchange(*link, each);
      link = &each->next;
    }
  }
  if (observer_ != nullptr && running_->top) observer_->resuming(*running_);
  ready_.push_pile(pile);
  mail_.announce_work();
}

void worker::announce_work() noexcept { mail_.announce_work(); }

}  // namespace ramie::detail
