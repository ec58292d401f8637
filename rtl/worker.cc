// The driver: the one loop that resumes frames, and what it does between them.
#include <ramie/rtl/blocker.h>
#include <ramie/rtl/lifetime.h>
#include <ramie/rtl/spawn.h>
#include <ramie/rtl/worker.h>

#include <memory>

namespace ramie::detail {
namespace {

task<> rethrow(std::exception_ptr error) {
  std::rethrow_exception(std::move(error));
  co_return;
}

void pop_frame(fibre& owner) noexcept {
  std::exchange(owner.top, owner.top->caller_frame).destroy();
}

}  // namespace

int worker::drive(fibre& first, int budget) noexcept {
  turn_end_ = clock() + budget;
  if (observer != nullptr) {
    drive_from<setting::observed>(&first);
  } else if (pooled_) {
    drive_from<setting::pool>(&first);
  } else {
    drive_from<setting::scheduler>(&first);
  }
  running = nullptr;
  return budget - static_cast<int>(turn_end_ - clock());
}

// The fast path's end for a fibre that has returned, and has nobody to tell.
[[gnu::always_inline]] inline bool worker::retire_plain(fibre& over) noexcept {
  if (pending != request::finish || !has_fast_path() || over.next == nullptr) return false;
  if (!over.is_detached() || !is_home_of(over)) return false;
  pending = request::none;
  running = static_cast<fibre*>(over.next);
  roster::remove_unlocked(over);
  counts.finished.add();
  over.outcome = ending::finished;
  delete &over;
  return true;
}

// Resumes frames of one spelling until one leaves a request, or the fast path comes to a fibre that
// is not plain or to the end of the turn. Gives true if it has come to the other spelling instead.
// Calls and returns take nothing from the turn: between two requests a fibre is never interrupted.
template <worker::setting Setting, bool HandWritten>
[[gnu::always_inline]] inline bool worker::run_frames_of(fibre*& current,
                                                         frame_ptr& frame) noexcept {
  constexpr bool alone = Setting == setting::scheduler;
  std::int64_t switches = clock();
  do {
    if constexpr (Setting == setting::observed) observer->resuming(*current);
    if constexpr (HandWritten) {
      try {
        frame.hand_written().enter_(frame.hand_written());
      } catch (...) {
        throw_from(frame, *current);
      }
    } else {
      frame.coroutine().resume();
    }
    if (!alone || __builtin_expect(running == current, 0)) {
      if (HandWritten && pending == request::pop_frame) {
        pop_frame(*current);
        pending = current->top ? request::none : request::finish;
      }
      if (pending == request::none) {
        frame = current->top;
        continue;
      }
      if (!alone || !retire_plain(*current)) return false;
    }
    current = running;
    if (!current->is_plain() || switches >= turn_end_) [[unlikely]]
      return false;
    counts.switches.set(++switches);
    frame = current->top;
  } while (__builtin_expect(frame.is_hand_written() == HandWritten, 1));
  return true;
}

template <worker::setting Setting>
[[gnu::always_inline]] inline void worker::run_frames(fibre& first) noexcept {
  fibre* current = &first;
  do {
    frame_ptr frame = current->top;
    while (frame.is_hand_written() ? run_frames_of<Setting, true>(current, frame)
                                   : run_frames_of<Setting, false>(current, frame)) {
    }
  } while (pending != request::none && pending < request::parked && change_frames(*current));
}

// A fibre that was taken at the end of a turn and put back would lose its place in the queue at the
// next rotation.
[[gnu::always_inline]] inline fibre* worker::pop_unless_turn_is_over(ready_list& list) noexcept {
  return turn_is_over() ? nullptr : list.pop();
}

// with_ready() between two fibres, less the tests that the setting answers.
template <worker::setting Setting, class Edit>
[[gnu::always_inline]] inline auto worker::with_ready_in(Edit edit) noexcept {
  if constexpr (Setting == setting::scheduler) return edit(ready_);
  return Setting == setting::pool ? with_locked_ready(edit) : with_ready(edit);
}

template <worker::setting Setting>
[[gnu::always_inline]] inline fibre* worker::next_ready() noexcept {
  return with_ready_in<Setting>([this](ready_list& list) { return pop_unless_turn_is_over(list); });
}

template <worker::setting Setting>
[[gnu::always_inline]] inline fibre* worker::give_way(fibre& current) noexcept {
  with_ready_in<Setting>([&](ready_list& list) { list.push_next(current); });
  fibre* const next = successor_;
  scrub(successor_);
  return next;
}

bool worker::go_on_before(fibre& other) noexcept {
  with_ready_in<setting::pool>([&](ready_list& list) { list.push_next(other); });
  return false;
}

[[gnu::always_inline]] inline void worker::retire(fibre& over, ending how) noexcept {
  over.home->remove(over);
  over.outcome = how;
  scrub(over.value);
  scrub(over.blocked_on);
  if (how == ending::finished) [[likely]] {
    counts.finished.add();
  } else if (how == ending::failed) {
    counts.failed.add();
    std::construct_at(&over.error, std::exchange(error, nullptr));
  } else if (has_collector && (over.life.load(std::memory_order_relaxed) & fibre::abandoned) != 0) {
    counts.collected.add();
  } else {
    (how == ending::reaped ? counts.reaped : counts.cancelled).add();
  }
  if (how != ending::failed && over.is_detached()) {
    delete &over;
  } else {
    conclude(over);
  }
}

template <worker::setting Setting>
[[gnu::noinline]] void worker::drive_from(fibre* current) noexcept {
  constexpr bool alone = Setting == setting::scheduler;
  driver_stack_ = reinterpret_cast<std::uintptr_t>(__builtin_frame_address(0));
  while (!turn_is_over()) {
    counts.switches.add();
    running = current;
    if constexpr (alone) {
      fast_id = home_id;
      ready_.lend_stack(*current);
    }
    const bool is_plain = alone ? current->is_plain() : !current->needs_attention();
    if (is_plain || attend(*current)) [[likely]]
      run_frames<Setting>(*current);
    if constexpr (Setting == setting::observed) observer->suspended();
    if constexpr (alone) close_fast_path();
    current = serve<Setting>(*running);
    if (current == nullptr) return;
  }
  make_ready(*current, place::next);
}

// Serves the pending request, and gives the fibre to run next, if there is one. Only the commonest
// requests are tested here, as a switch would cost an indirect branch.
template <worker::setting Setting>
[[gnu::always_inline]] inline fibre* worker::serve(fibre& current) noexcept {
  constexpr bool alone = Setting == setting::scheduler;
  const request asked = std::exchange(pending, request::none);
  if (asked == request::finish) {
    retire(current, error ? ending::failed : ending::finished);
    return next_ready<Setting>();
  }
  if constexpr (alone) {
    if (asked == request::parked) return next_ready<Setting>();
    if (asked == request::none) return &current;
  } else if (asked == request::hand_over) {
    return give_way<Setting>(current);
  } else if (asked == request::park && Setting == setting::pool &&
             (current.mode & wait_mode::outside) == 0 && current.try_park()) {
    return next_ready<Setting>();
  }
  return serve_rarely(current, asked);
}

[[gnu::noinline]] fibre* worker::serve_rarely(fibre& current, request asked) noexcept {
  if (asked == request::park) return park(current, true) ? next_ready() : &current;
  if (asked == request::hand_over) return give_way(current);
  if (asked == request::breathe) return &current;
  if (asked == request::yield) {
    current.rest();
    return with_ready([&](ready_list& list) {
      list.push_last(current);
      return pop_unless_turn_is_over(list);
    });
  }
  const ending why = asked == request::reap ? ending::reaped : ending::cancelled;
  return tear_down(current, why) ? next_ready() : &current;
}

[[gnu::noinline]] bool worker::park(fibre& sleeper, bool cancellable) noexcept {
  if ((sleeper.mode & wait_mode::outside) != 0) ++outside_waits;
  const fibre::parking result = sleeper.park(cancellable);
  if (result == fibre::parking::cancelled) {
    sleeper.blocked_on->withdraw(sleeper);
    sleeper.outcome = ending::cancelled;
  }
  return result == fibre::parking::parked;
}

// Sees to a fibre that is claimed, resting or cancelled. Gives whether to resume it. One that was
// cancelled after its latest request had given it something runs on to the next.
bool worker::attend(fibre& current) noexcept {
  if (current.is_cancelled()) close_fast_path();
  if (current.is_claimed()) {
    try {
      wake_up(current);
    } catch (...) {
      throw_from(current.top, current);
      if (pending == request::unwind) change_frames(current);
    }
  } else if (current.is_resting()) {
    current.rearm();
    if (current.is_cancelled()) pending = request::cancel;
  }
  return pending == request::none && running == &current;
}

void worker::leave_wait(fibre& sleeper) noexcept {
  if ((sleeper.mode & wait_mode::has_arms) != 0) sleeper.blocked_on->withdraw(sleeper);
  if ((sleeper.mode & wait_mode::outside) != 0) --outside_waits;
  sleeper.rearm();
}

void worker::wake_up(fibre& sleeper) {
  leave_wait(sleeper);
  if (sleeper.outcome == ending::again) {
    sleeper.outcome = ending::none;
    sleeper.blocked_on->reissue(*this);
    return;
  }
  const std::uint8_t mode = std::exchange(sleeper.mode, 0);
  if (sleeper.outcome == ending::none) [[likely]]
    return;
  if (sleeper.outcome == ending::closed) {
    sleeper.outcome = ending::none;
    if ((mode & wait_mode::writes) != 0) refuse_offer();
  } else {
    pending = sleeper.outcome == ending::reaped ? request::reap : request::cancel;
  }
}

// Takes the exception being handled as thrown in `thrower`. A coroutine rethrows it when resumed.
void worker::throw_from(frame_ptr thrower, fibre& current) noexcept {
  if (pending == request::none && running == &current && current.top == thrower) {
    error = std::current_exception();
    if (!thrower.is_hand_written()) return;
    pop_frame(current);
    pending = request::unwind;
    return;
  }
  // A resume() made a request and threw after it. The request cannot be taken back, so the fibre is
  // cancelled, and another carries the exception out of run().
  fibre& messenger = fresh_fibre<void>({}, rethrow(std::current_exception())).start();
  enrol(messenger);
  make_ready(messenger, place::last);
  cancel_here(current);
}

// Gives whether the fibre has a frame left.
[[gnu::noinline]] bool worker::change_frames(fibre& current) noexcept {
  if (std::exchange(pending, request::none) == request::unwind) {
    unwind(current);
  } else {
    pop_frame(current);
  }
  if (!current.top) pending = request::finish;
  return pending == request::none;
}

// Takes `error` down to a frame that can catch it.
void worker::unwind(fibre& current) noexcept {
  for (; current.top.is_hand_written(); pop_frame(current)) {
    if (std::exception_ptr* sink = current.top.hand_written().error_sink_) {
      *sink = std::exchange(error, nullptr);
      return;
    }
  }
}

// Destroys the frames, callee first. A frame may have to wait for its children before it goes, and
// the teardown then carries on when the fibre wakes. Gives false if it has woken already.
bool worker::tear_down(fibre& current, ending why) noexcept {
  current.outcome = why;
  for (; current.top; pop_frame(current)) {
    if (!current.top.is_hand_written()) continue;
    current.top.hand_written().recall_loans(*this);
    if (std::exchange(pending, request::none) == request::park) {
      static_cast<void>(current.mark_cancelled());  // so that no later cancel ends this wait
      return park(current, false);
    }
  }
  retire(current, why);
  return true;
}

void worker::dismiss(fibre& ready) noexcept {
  running = &ready;
  if (ready.is_claimed()) leave_wait(ready);
  if (!tear_down(ready, ready.outcome == ending::reaped ? ending::reaped : ending::cancelled)) {
    make_ready(ready, place::next);
  }
  running = nullptr;
}

}  // namespace ramie::detail
