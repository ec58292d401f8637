// The worker's loop: it resumes a fibre's frames until one makes a request, and switches to the
// next fibre. What it does less often is in worker.cc.
#include <ramie/rtl/fibre/blocker.h>
#include <ramie/rtl/fibre/lifetime.h>
#include <ramie/rtl/worker/worker.h>

#include <cassert>
#include <utility>

namespace ramie::detail {
namespace {

// A fibre that has no action pending and cannot go on has an exception that no frame has caught.
ending ending_for(action asked) noexcept {
  if (asked == action::none) return ending::failed;
  return asked == action::reap ? ending::reaped : ending::cancelled;
}

}  // namespace

// Ends a fibre whose frames are gone.
RAMIE_INLINE inline void worker::retire(fibre& over, ending how) noexcept {
  if (over.is_extended()) {
    auto& full = static_cast<extended_fibre&>(over);
    full.kept.reset();
    how = full.on_end(how, error);
  }
  over.home->remove(over);
  counts.count_ending(over, how);
  const std::uint32_t life = life_of(over);
  if (how != ending::failed && is_last_reference(life)) [[likely]] {
    destroy(over, life);
  } else {
    conclude(over, how, error);
  }
}

// Sees to a fibre that has been claimed or cancelled, or has yielded, which may leave an action.
// One that was cancelled after its latest request had given it something runs on to the next, so
// that the value is not lost.
template <threading Mode>
RAMIE_INLINE inline void worker::prepare_to_resume(fibre& current) noexcept {
  if (Mode == threading::one && current.has_only_yielded()) [[likely]]
    return current.clear_wait_state<Mode>();
  if (current.is_cancelled()) end_single_threading();
  if (current.is_claimed()) {
    try {
      finish_wait(current);
    } catch (...) {
      throw_from(current.top, current);
    }
  } else if (current.has_yielded()) {
    current.clear_wait_state<Mode>();
    if (current.is_cancelled()) pending = action::cancel;
  }
}

// Carries out the pending action. Gives the fibre to run next, or null if the turn has to end.
template <threading Mode>
RAMIE_INLINE inline fibre* worker::switch_from(fibre& current) noexcept {
  const action asked = std::exchange(pending, action::none);
  if (asked == action::none && !error) {
    loose_.tie_all(nullptr);
    retire(current, ending::finished);
  } else if (asked == action::yield) {
    current.mark_yielded<Mode>();
    with_ready<Mode>([&](ready_list& list) RAMIE_INLINE_LAMBDA { list.push_last(current); });
  } else if (asked <= action::parked && asked != action::none) {
    if (asked == action::park && !commit_park(current, true)) return &current;
  } else if (asked == action::hand_over) {
    fibre* const next = successor_;
    clear_stale(successor_);
    with_ready<Mode>([&](ready_list& list) RAMIE_INLINE_LAMBDA {
      list.push_next(current);
      list.push_chain(next->next);
    });
    clear_stale(next->next);
    home().announce_work();
    return next;
  } else if (asked == action::turn_over || !tear_down(current, ending_for(asked))) {
    return &current;
  }
  // A fibre that was taken now and put back would lose its place in the queue at the next rotation.
  if (turn_is_over()) return nullptr;
  return with_ready<Mode>([](ready_list& list) RAMIE_INLINE_LAMBDA { return list.pop(); });
}

// With threading::one, whether `next` can be resumed as it is, after `count` switches.
RAMIE_INLINE inline bool worker::may_switch_to(const fibre& next,
                                               std::int64_t count) const noexcept {
  if (count < unchecked_until_.get()) [[likely]]
    return true;
  return count < turn_end_.get() && !next.needs_preparing<threading::one>();
}

// switch_from() with threading::one, for a fibre that has returned or yielded while another is
// ready. It saves a tenth of the skynet row and a fifth of the yield row. Gives the fibre to
// resume, or null if the loop has to see to the action or to the fibre that is running now.
RAMIE_INLINE inline fibre* worker::switch_on_the_spot(fibre*& current) noexcept {
  if (!is_single_threaded()) return nullptr;
  if (pending == action::none && current->next != nullptr && !current->is_extended()) {
    running = static_cast<fibre*>(current->next);
    retire(*std::exchange(current, nullptr), ending::finished);
    return may_switch_to(*running, switches()) ? running : nullptr;
  }
  if (pending != action::yield || turn_is_over() || !has_ready()) return nullptr;
  pending = action::none;
  current->mark_yielded<threading::one>();
  ready_.reclaim_stack(*current);
  ready_.push_last(*current);
  running = ready_.pop();
  begin_single_threading();
  // The turn is not looked at again. If it ended now, this fibre would go back without its mark.
  if (running->has_only_yielded()) running->clear_wait_state<threading::one>();
  return running->needs_preparing<threading::one>() ? nullptr : running;
}

// Resumes frames of one spelling for as long as nothing else is needed: through calls and returns,
// and with threading::one through the switches that requests make by themselves. Each spelling has
// its own copy, since jumping over the other's call costs a tenth of the ping-pong row.
template <threading Mode, bool Observed, bool HandWritten>
RAMIE_INLINE inline void worker::resume_frames(fibre*& current, std::int64_t& count) noexcept {
  frame_ptr frame = current->top;
  do {
    if constexpr (Observed) observer->resuming(*current);
    try {
      frame.resume<HandWritten>();
    } catch (...) {  // a coroutine catches its own exceptions
      throw_from(frame, *current);
    }
    fibre* next = running;
    if (Mode == threading::many || next == current) [[unlikely]] {
      if (pending == action::none && (frame = current->top)) continue;
      if (Mode == threading::many || Observed || (next = switch_on_the_spot(current)) == nullptr)
        return;
    } else if (!may_switch_to(*next, count)) {
      return;
    }
    assert(!next->needs_preparing<Mode>());
    if constexpr (Observed) observer->suspended();
    current = next;
    counts.switches.set(++count);
    frame = current->top;
  } while (__builtin_expect(frame.is_hand_written() == HandWritten, true));
}

// An observer changes nothing about which fibre runs when.
template <threading Mode, bool Observed>
[[gnu::noinline]] void worker::loop(fibre* current) noexcept {
  std::int64_t count = switches();
  do {
    running = current;
    if constexpr (Mode == threading::one) begin_single_threading();
    if constexpr (Observed) inline_id = no_id;
    counts.switches.set(++count);
    if (current->needs_preparing<Mode>()) prepare_to_resume<Mode>(*current);

    // Calls and returns take nothing from the turn, so a fibre is interrupted only at a request.
    while (pending < action::park && (Mode == threading::many || running == current)) {
      if (pending != action::none) [[unlikely]] {
        change_frame(*current);
      } else if (!current->top) {
        break;
      } else if (current->top.is_hand_written()) {
        resume_frames<Mode, Observed, true>(current, count);
      } else {
        resume_frames<Mode, Observed, false>(current, count);
      }
    }
    if constexpr (Observed) observer->suspended();

    if constexpr (Mode == threading::one) end_single_threading();
    current = Mode == threading::one && running != current ? running : switch_from<Mode>(*current);
    if (current == nullptr) return;
  } while (count < turn_end_.get());
  running = nullptr;
  make_ready(*current);
}

int worker::run_turn(fibre& first, int budget) noexcept {
  turn_end_.set(switches() + budget);
  loop_stack_ = reinterpret_cast<std::uintptr_t>(__builtin_frame_address(0));
  if (observer == nullptr) {
    is_pooled() ? loop<threading::many, false>(&first) : loop<threading::one, false>(&first);
  } else {
    is_pooled() ? loop<threading::many, true>(&first) : loop<threading::one, true>(&first);
  }
  running = nullptr;
  loose_.tie_all(nullptr);
  return budget - static_cast<int>(turn_end_.get() - switches());
}

RAMIE_FLATTEN bool worker::commit_park(fibre& sleeper, bool cancellable) noexcept {
  if ((sleeper.mode & wait_mode::outside) != 0) ++outside_waits;
  const fibre::parking result = sleeper.park(cancellable);
  if (result == fibre::parking::cancelled) [[unlikely]] {
    sleeper.blocked_on->withdraw(sleeper);
    sleeper.outcome = ending::cancelled;
  }
  return result == fibre::parking::parked;
}

// Destroys the frames, callee first, until one asks for something. Gives what that is.
action worker::destroy_frames(fibre& current) noexcept {
  for (; current.top; current.pop_frame()) {
    if (!current.top.is_hand_written()) continue;
    current.top.hand_written().wait_for_borrowers(*this);
    if (pending != action::none) break;
  }
  return std::exchange(pending, action::none);
}

// Destroys the frames and retires the fibre. A frame may have to wait for its children before it
// goes, and the teardown then carries on when the fibre wakes. Gives false if the fibre has to run
// again at once.
[[gnu::noinline]] bool worker::tear_down(fibre& current, ending why) noexcept {
  if (why == ending::failed) {  // the exception has destroyed the frames
    loose_.tie_all(error);
    retire(current, why);
    return true;
  }
  current.outcome = why;  // destructors may want to know
  if (current.is_extended()) cause_ = static_cast<extended_fibre&>(current).on_teardown(why);
  const action asked = destroy_frames(current);
  loose_.tie_all(std::exchange(cause_, nullptr));
  if (asked == action::turn_over) {
    current.outcome = ending::none;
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
