#include <ramie/rtl/blocker.h>
#include <ramie/rtl/driver.h>
#include <ramie/rtl/lifetime.h>
#include <ramie/rtl/spawn.h>

#include <memory>

namespace ramie::detail {
namespace {

task<> rethrow(std::exception_ptr error) {
  std::rethrow_exception(std::move(error));
  co_return;
}

}  // namespace

int driver::drive(fibre& first, int budget) noexcept {
  turn_end_ = clock() + budget;
  if (!trusts_stack_ && budget > 1) trusts_stack_ = ready_.has_plain_stack();
  unchecked_until_ = trusts_stack_ ? turn_end_ : 0;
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

// Resumes the fibre's frames until one leaves a request. Calls and returns, thrown or not, take
// nothing from the turn: between two requests a fibre is never interrupted.
template <driver::setting Setting>
[[gnu::always_inline]] inline void driver::run_frames(fibre& current) noexcept {
  do {
    if constexpr (Setting == setting::observed) observer->resuming(current);
    const frame_ptr frame = current.top;
    frame.is_hand_written() ? resume<true>(frame, current) : resume<false>(frame, current);
  } while (pending < request::parked && (pending == request::none || pop_finished_frame(current) ||
                                         (pending == request::unwind && unwind(current))));
}

// with_ready(), less the test that the setting answers.
template <driver::setting Setting, class Edit>
[[gnu::always_inline]] inline auto driver::with_ready_in(Edit edit) noexcept {
  if constexpr (Setting == setting::scheduler) return edit(ready_);
  return Setting == setting::pool ? ready_.locked(edit) : with_ready(edit);
}

// A fibre that was taken at the end of a turn and put back would lose its place in the queue at the
// next rotation.
template <driver::setting Setting>
[[gnu::always_inline]] inline fibre* driver::next_ready() noexcept {
  if (turn_is_over()) return nullptr;
  return with_ready_in<Setting>([](ready_list& list) { return list.pop(); });
}

template <driver::setting Setting>
[[gnu::always_inline]] inline fibre* driver::give_way(fibre& current) noexcept {
  if constexpr (Setting == setting::pool) {
    ready_.locked([&](ready_list& list) { list.push_next(current); });
  } else {
    make_ready(current, place::next);
  }
  fibre* const next = successor_;
  scrub(successor_);
  scrub(next->next);  // it comes straight from a queue
  return next;
}

[[gnu::always_inline]] inline void driver::retire(fibre& over, ending how) noexcept {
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
  if (how != ending::failed && is_detached(over)) {
    destroy(over);
  } else {
    conclude(over);
  }
}

[[gnu::noinline]] void driver::retire_rarely(fibre& over, ending how) noexcept {
  retire(over, how);
}

template <driver::setting Setting>
[[gnu::noinline]] void driver::drive_from(fibre* current) noexcept {
  constexpr bool alone = Setting == setting::scheduler;
  driver_stack_ = reinterpret_cast<std::uintptr_t>(__builtin_frame_address(0));
  while (!turn_is_over()) {
    counts.switches.add();
    running = current;
    if constexpr (alone) {
      open_fast_path();
      if (current->make_plain() || attend(*current)) follow_fast_path(*current);
      close_fast_path();
      current = running;
      if (pending == request::none) continue;
    } else if (!current->needs_attention() || attend(*current)) [[likely]] {
      run_frames<Setting>(*current);
    }
    if constexpr (Setting == setting::observed) observer->suspended();
    current = serve<Setting>(*current);
    if (current == nullptr) return;
  }
  make_ready(*current, place::next);
}

// Serves the pending request, and gives the fibre to run next, if there is one. Only the commonest
// requests are tested here, as a switch would cost an indirect branch.
template <driver::setting Setting>
[[gnu::always_inline]] inline fibre* driver::serve(fibre& current) noexcept {
  constexpr bool alone = Setting == setting::scheduler;
  const request asked = std::exchange(pending, request::none);
  if (asked == request::finish) {
    error ? retire_rarely(current, ending::failed) : retire(current, ending::finished);
    return next_ready<Setting>();
  }
  if constexpr (alone) {
    if (asked == request::parked) return next_ready<Setting>();
  } else if (asked == request::hand_over) {
    return give_way<Setting>(current);
  } else if (asked == request::park && Setting == setting::pool &&
             (current.mode & wait_mode::outside) == 0 && current.try_park()) {
    return next_ready<Setting>();
  }
  return serve_rarely(current, asked);
}

[[gnu::noinline]] fibre* driver::serve_rarely(fibre& current, request asked) noexcept {
  if (asked == request::park) return park(current, true) ? next_ready() : &current;
  if (asked == request::hand_over) return give_way(current);
  if (asked == request::breathe) return &current;
  if (asked == request::yield) {
    current.rest();
    return with_ready([&](ready_list& list) {
      list.push_last(current);
      return turn_is_over() ? nullptr : list.pop();
    });
  }
  const ending why = asked == request::reap ? ending::reaped : ending::cancelled;
  return tear_down(current, why) ? next_ready() : &current;
}

[[gnu::noinline]] bool driver::park(fibre& sleeper, bool cancellable) noexcept {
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
bool driver::attend(fibre& current) noexcept {
  if (current.is_cancelled()) close_fast_path();
  if (current.is_claimed()) {
    try {
      wake_up(current);
    } catch (...) {
      throw_from(current.top, current);
      if (pending == request::unwind) unwind(current);
    }
  } else if (current.is_resting()) {
    current.rearm();
    if (current.is_cancelled()) pending = request::cancel;
  }
  return pending == request::none && running == &current;
}

void driver::leave_wait(fibre& sleeper) noexcept {
  if ((sleeper.mode & wait_mode::has_arms) != 0) sleeper.blocked_on->withdraw(sleeper);
  if ((sleeper.mode & wait_mode::outside) != 0) --outside_waits;
  sleeper.rearm();
}

void driver::wake_up(fibre& sleeper) {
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
void driver::throw_from(frame_ptr thrower, fibre& current) noexcept {
  if (pending == request::none && running == &current && current.top == thrower) {
    error = std::current_exception();
    if (!thrower.is_hand_written()) return;
    current.pop_frame();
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

// Takes `error` down to a frame that can catch it. Gives false if there is none.
[[gnu::noinline]] bool driver::unwind(fibre& current) noexcept {
  pending = request::none;
  for (; current.top.is_hand_written(); current.pop_frame()) {
    if (std::exception_ptr* sink = current.top.hand_written().error_sink_) {
      *sink = std::exchange(error, nullptr);
      break;
    }
  }
  if (!current.top) pending = request::finish;
  return pending == request::none;
}

// Destroys the frames, callee first. A frame may have to wait for its children before it goes, and
// the teardown then carries on when the fibre wakes. Gives false if it has woken already.
bool driver::tear_down(fibre& current, ending why) noexcept {
  current.outcome = why;
  for (; current.top; current.pop_frame()) {
    if (!current.top.is_hand_written()) continue;
    current.top.hand_written().recall_loans(*this);
    if (std::exchange(pending, request::none) == request::park) {
      static_cast<void>(current.mark_cancelled());  // so that no later cancel ends this wait
      return park(current, false);
    }
  }
  retire_rarely(current, why);
  return true;
}

void driver::dismiss(fibre& ready) noexcept {
  running = &ready;
  if (ready.is_claimed()) leave_wait(ready);
  if (!tear_down(ready, ready.outcome == ending::reaped ? ending::reaped : ending::cancelled)) {
    make_ready(ready, place::next);
  }
  running = nullptr;
}

}  // namespace ramie::detail
