#include <ramie/rtl/fibre/lifetime.h>
#include <ramie/rtl/spawn.h>
#include <ramie/rtl/wait/blocker.h>
#include <ramie/rtl/worker/driver.h>

#include <cassert>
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
  driver_stack_ = reinterpret_cast<std::uintptr_t>(__builtin_frame_address(0));
  if (pooled_ && observer == nullptr) {
    drive_pool(&first);
  } else {
    drive_from(&first);
  }
  running = nullptr;
  return budget - static_cast<int>(turn_end_ - clock());
}

// The loop on a scheduler, and wherever there is an observer.
void driver::drive_from(fibre* current) noexcept {
  const bool observed = observer != nullptr;
  while (!turn_is_over()) {
    counts.switches.add();
    running = current;
    if (observed) {
      if (!current->needs_attention() || attend(*current)) run_observed(*current);
      observer->suspended();
    } else {
      open_fast_path();
      if (current->make_plain() || attend(*current)) follow_fast_path(*current);
      close_fast_path();
      current = running;
      if (pending == request::none) continue;
    }
    current = serve(*current, std::exchange(pending, request::none));
    if (current == nullptr) return;
  }
  make_ready(*current, place::next);
}

// Resumes the fibre's frames until one leaves a request. Calls and returns, thrown or not, take
// nothing from the turn: between two requests a fibre is never interrupted.
void driver::run_observed(fibre& current) noexcept {
  do {
    observer->resuming(current);
    resume(current.top, current);
  } while (go_on_within(current));
}

// Gives the fibre to run next, if there is one.
fibre* driver::serve(fibre& current, request asked) noexcept {
  switch (asked) {
    case request::finish:
      retire(current, error ? ending::failed : ending::finished);
      return next_ready();
    case request::parked:
      return next_ready();
    case request::park:
      return park(current, true) ? next_ready() : &current;
    case request::hand_over:
      make_ready(current, place::next);
      return take_successor();
    case request::yield:
      current.mark_yielded();
      return with_ready([&](ready_list& list) {
        list.push_last(current);
        return turn_is_over() ? nullptr : list.pop();
      });
    case request::reap:
      return tear_down(current, ending::reaped) ? next_ready() : &current;
    case request::cancel:
      return tear_down(current, ending::cancelled) ? next_ready() : &current;
    default:
      assert(asked == request::turn_over);
      return &current;
  }
}

// A fibre that was taken at the end of a turn and put back would lose its place in the queue at the
// next rotation.
[[gnu::always_inline]] inline fibre* driver::next_ready() noexcept {
  if (turn_is_over()) return nullptr;
  return pooled_ ? ready_.pop_locked() : ready_.pop();
}

void driver::retire(fibre& over, ending how) noexcept {
  over.home->remove(over);
  over.outcome = how;
  clear_stale(over.value);
  clear_stale(over.blocked_on);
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
  const std::uint32_t life = life_of(over);
  if (how != ending::failed && is_last_reference(life)) {
    destroy(over, life);
  } else {
    conclude(over);
  }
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

// Sees to a fibre that is claimed, yielded or cancelled. Gives whether to resume it. One that was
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
  } else if (current.has_yielded()) {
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
  register_fibre(messenger);
  make_ready(messenger, place::last);
  cancel_here(current);
}

// Serves a request that stays within the fibre. Gives whether its top frame is then to be resumed;
// otherwise another request is pending.
bool driver::go_on_within(fibre& current) noexcept {
  if (pending == request::unwind) return unwind(current);
  if (pending == request::pop_frame) {
    pending = request::none;
    current.pop_frame();
  }
  if (pending == request::none && !current.top) pending = request::finish;
  return pending == request::none;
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
    current.top.hand_written().wait_for_borrowers(*this);
    if (std::exchange(pending, request::none) == request::park) {
      static_cast<void>(current.mark_cancelled());  // so that no later cancel ends this wait
      return park(current, false);
    }
  }
  retire(current, why);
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
