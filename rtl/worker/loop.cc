// The worker's loop: it resumes a fibre's frames until one makes a request, and switches to the
// next fibre. What it does less often is in worker.cc.
#include <ramie/rtl/fibre/lifetime.h>
#include <ramie/rtl/worker/inbox.h>
#include <ramie/rtl/worker/worker.h>

#include <utility>

namespace ramie::detail {
namespace {

// A fibre that has no action pending and cannot go on has an exception that no frame has caught.
fibre_exit exit_for(action asked) noexcept {
  if (asked == action::none) return fibre_exit::failed;
  return asked == action::reap ? fibre_exit::reaped : fibre_exit::cancelled;
}

}  // namespace

// Ends a fibre whose frames are gone.
RAMIE_INLINE inline void worker::retire(fibre& over, fibre_exit how) noexcept {
  if (over.is_extended()) {
    auto& full = static_cast<extended_fibre&>(over);
    full.kept.reset();
    how = full.on_end(how, error_);
  }
  over.home->remove(over);
  counts_.count_exit(over, how);
  const std::uint32_t life = life_of(over);
  if (how != fibre_exit::failed && is_last_reference(life)) [[likely]]
    return destroy(over, life);
  fibre_queue joiners;
  conclude(over, how, error_, joiners);
  how == fibre_exit::cancelled ? wake_all(joiners, place::ahead) : wake_at_end(joiners);
}

// Sees to a fibre that has been claimed or cancelled, or has yielded, which may leave an action.
// One that was cancelled after its latest request had given it something runs on to the next, so
// that the value is not lost.
template <threading Mode>
RAMIE_INLINE inline void worker::prepare_to_resume(fibre& current) noexcept {
  if (Mode == threading::one && current.has_only_yielded()) [[likely]]
    return current.clear_wait_state<Mode>();
  // The inline path of a request does not look for a cancel.
  if (current.is_cancelled()) end_single_threading();
  if (current.is_claimed()) {
    try {
      finish_wait(current);
    } catch (...) {
      throw_from(current.top, current);
    }
  } else if (current.has_yielded()) {
    current.clear_wait_state<Mode>();
    if (current.is_cancelled()) pending_ = action::cancel;
  }
}

// A lease is granted only between turns. So if it is still valid, no other thread has been at the
// channel since the fibre was queued there.
RAMIE_INLINE inline bool worker::commit_leased_park(fibre& sleeper) noexcept {
  if (this_lease.enter()) [[likely]] {
    const bool has_parked = sleeper.park_leased();
    this_lease.leave();
    if (has_parked || sleeper.park_and_mark_leased()) return true;
  }
  return commit_park(sleeper, true);
}

// Carries out the pending action. Gives the fibre to run next, or null if the turn has to end.
template <threading Mode>
RAMIE_FLATTEN RAMIE_INLINE inline fibre* worker::switch_from(fibre& current) noexcept {
  const action asked = std::exchange(pending_, action::none);
  if (Mode == threading::many && asked == action::park_leased) {
    if (!commit_leased_park(current)) return &current;
  } else if (asked == action::none && !error_) {  // it has no frame left
    loose_.tie_all(nullptr);
    retire(current, fibre_exit::finished);
  } else if (asked == action::yield) {
    current.mark_yielded<Mode>();
    ready_.push<Mode>(current, place::last);
  } else if (asked == action::park || asked == action::parked) {
    if (asked == action::park && !commit_park(current, true)) return &current;
  } else if (asked == action::hand_over) {
    fibre* const next = std::exchange(successors_, nullptr);
    if (Mode == threading::one || next->next != nullptr ||
        !ready_.push_as_tenant(current, place::next))
      ready_.push_pile(next->unlink(), &current);
    if (Mode == threading::many) mail_.announce_work();
    return next;
  } else if (asked == action::turn_over || !tear_down(current, exit_for(asked))) {
    return &current;
  }
  // A fibre that was taken now and put back would lose its place in the queue when the slice ends.
  if (turn_.is_over()) return nullptr;
  fibre* const top = Mode == threading::many ? ready_.pop_as_tenant() : nullptr;
  return top != nullptr ? top : ready_.pop<Mode>();
}

// Resumes frames of one spelling for as long as nothing else is needed: through calls and returns,
// and with threading::one through the switches that requests make by themselves. Each spelling has
// its own copy, since jumping over the other's call costs a tenth of the ping-pong row.
template <threading Mode, bool Observed, bool HandWritten>
RAMIE_INLINE inline void worker::resume_frames(fibre*& current, std::uint64_t& switches) noexcept {
  frame_ptr frame = current->top;
  do {
    if constexpr (Observed) observer_->resuming(*current);
    try {
      frame.resume<HandWritten>();
    } catch (...) {  // a coroutine catches its own exceptions
      throw_from(frame, *current);
    }
    fibre* next = running_;
    if (Mode == threading::many && !Observed && pending_ == action::park_leased) {
      if (turn_.is_over_at(switches) || (next = ready_.pop_as_tenant(current)) == nullptr) return;
      pending_ = action::none;
      running_ = current = next;
      turn_.count_switch(switches);
      if (next->needs_preparing<Mode>()) [[unlikely]]
        return prepare_to_resume<Mode>(*next);
      frame = current->top;
      continue;
    }
    if (Mode == threading::many || next == current) [[unlikely]] {
      if (pending_ == action::none && (frame = current->top)) continue;
      return;
    }
    if (turn_.is_over_at(switches) || next->needs_preparing<Mode>()) [[unlikely]]
      return;
    if constexpr (Observed) observer_->suspended(pending_);
    current = next;
    turn_.count_switch(switches);
    frame = current->top;
  } while (__builtin_expect(frame.is_hand_written() == HandWritten, true));
}

// An observer changes nothing about which fibre runs when.
template <threading Mode, bool Observed>
[[gnu::noinline]] void worker::loop(fibre* current) noexcept {
  std::uint64_t switches = turn_.switches();
  do {
    running_ = current;
    if constexpr (Mode == threading::one) begin_single_threading();
    if constexpr (Observed) inline_id_ = no_id;
    turn_.count_switch(switches);
    if (current->needs_preparing<Mode>()) prepare_to_resume<Mode>(*current);

    // Calls and returns take nothing from the turn, so a fibre is interrupted only at a request.
    while (pending_ < action::park && (Mode == threading::many || running_ == current)) {
      if (pending_ == action::run_inline) [[unlikely]] {
        current = &run_inline_children();
        if (Mode == threading::one && !Observed && pending_ == action::none &&
            !current->needs_preparing<Mode>() && !turn_.is_over())
          begin_single_threading();
      } else if (pending_ != action::none) [[unlikely]] {
        change_frame(*current);
      } else if (!current->top) {
        break;
      } else if (current->top.is_hand_written()) {
        resume_frames<Mode, Observed, true>(current, switches);
      } else {
        resume_frames<Mode, Observed, false>(current, switches);
      }
    }
    if constexpr (Observed) observer_->suspended(pending_);

    if constexpr (Mode == threading::one) end_single_threading();
    current =
        Mode == threading::one && running_ != current ? running_ : switch_from<Mode>(*current);
    if (current == nullptr) return;
  } while (!turn_.is_over_at(switches));
  ready_.push(*current, place::next);
}

void worker::run_loop(fibre& first) noexcept {
  loop_stack_ = reinterpret_cast<std::uintptr_t>(__builtin_frame_address(0));
  if (observer_ == nullptr) {
    is_pooled() ? loop<threading::many, false>(&first) : loop<threading::one, false>(&first);
  } else {
    is_pooled() ? loop<threading::many, true>(&first) : loop<threading::one, true>(&first);
  }
  running_ = nullptr;
  loose_.tie_all(nullptr);
}

// Carries out action::park. Gives false if the wait is over already, and the fibre can go on.
RAMIE_FLATTEN bool worker::commit_park(fibre& sleeper, bool cancellable) noexcept {
  if ((sleeper.mode & wait_mode::outside) != 0) outside_waits_.add();
  const fibre::parking result = sleeper.park(cancellable);
  if (result == fibre::parking::cancelled) [[unlikely]]
    sleeper.abandon_wait();
  return result == fibre::parking::parked;
}

// Destroys the frames, callee first, until one asks for something. Gives what that is.
action worker::destroy_frames(fibre& current) noexcept {
  for (; current.top; current.pop_frame()) {
    if (!current.top.is_hand_written()) continue;
    current.top.hand_written().wait_for_borrowers(*this);
    if (pending_ != action::none) break;
  }
  return std::exchange(pending_, action::none);
}

// Destroys the frames and retires the fibre. A frame may have to wait for its children before it
// goes, and the teardown then carries on when the fibre wakes. Gives false if the fibre has to run
// again at once.
[[gnu::noinline]] bool worker::tear_down(fibre& current, fibre_exit why) noexcept {
  if (why == fibre_exit::failed) {  // the exception has destroyed the frames
    loose_.tie_all(error_);
    retire(current, why);
    return true;
  }
  // Any wait that a frame starts has the same result, and so brings the fibre back here.
  current.outcome = why == fibre_exit::reaped ? wait_result::reaped : wait_result::cancelled;
  auto* const full = current.is_extended() ? static_cast<extended_fibre*>(&current) : nullptr;
  action asked = action::none;
  loose_.destroy_because(full != nullptr ? full->on_teardown(why) : nullptr,
                         [&] { asked = destroy_frames(current); });
  loose_.tie_all(nullptr);
  if (asked == action::turn_over) {  // call_off_reaping()
    current.outcome = wait_result::none;
    return false;
  }
  if (asked == action::park) {
    static_cast<void>(current.mark_cancelled());  // so that no later cancel ends this wait
    return commit_park(current, false);
  }
  retire(current, why);
  return true;
}

}  // namespace ramie::detail
