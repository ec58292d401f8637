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
  budget_ = budget - 1;
  observe(observer);  // a cancelled fibre may have closed the fast path
  if (observer != nullptr) {
    drive_from<setting::observed>(&first);
  } else if (pooled_) {
    drive_from<setting::pool>(&first);
  } else {
    drive_from<setting::scheduler>(&first);
  }
  running = nullptr;
  return budget - 1 - budget_;
}

template <worker::setting Setting>
[[gnu::always_inline]] inline void worker::resume_top(fibre& current) noexcept {
  if constexpr (Setting == setting::observed) observer->resuming(current);
  const frame_ptr frame = current.top;
  try {
    frame.resume();
  } catch (...) {
    throw_from(frame, current);
  }
}

// Gives null at the end of a turn: a fibre that was taken and put back would lose its place in the
// queue at the next rotation.
template <bool Alone>
[[gnu::always_inline]] inline fibre* worker::next_ready() noexcept {
  if (budget_ <= 0) return nullptr;
  return Alone ? ready_.pop() : with_ready([](ready_list& list) { return list.pop(); });
}

[[gnu::always_inline]] inline void worker::retire(fibre& over, ending how) noexcept {
  over.home->remove(over);
  over.outcome = how;
  over.scrub_waiter();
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
  // A plain fibre that is detached has nobody to tell. Acquire as in release().
  if (how != ending::failed && over.life.load(std::memory_order_acquire) == fibre::one_reference) {
    delete &over;
  } else {
    conclude(over);
  }
}

// Only the three commonest requests are tested here, as a switch would cost an indirect branch.
// Calls and returns, thrown or not, spend no budget: between two requests a fibre is never
// interrupted.
template <worker::setting Setting>
[[gnu::noinline]] void worker::drive_from(fibre* current) noexcept {
  constexpr bool alone = Setting == setting::scheduler;
  driver_stack_ = reinterpret_cast<std::uintptr_t>(__builtin_frame_address(0));
  do {
    switch_to(*current);
    if (alone ? !current->is_plain() : current->needs_attention()) [[unlikely]] {
      attend(*current);
    } else {
      current->mode = 0;
    }
    for (;;) {
      while (pending == request::none) resume_top<Setting>(*running);
      if (pending >= request::parked) break;
      change_frames(*running);
    }
    current = running;
    if constexpr (Setting == setting::observed) observer->suspended();

    if (alone && pending == request::parked) {
      current = next_ready<alone>();
    } else if (pending == request::hand_over) {
      alone ? ready_.push_next(*current) : make_ready(*current, place::next);
      current = successor_;
      scrub(successor_);
    } else if (pending == request::finish) {
      pending = request::none;
      retire(*current, error ? ending::failed : ending::finished);
      current = next_ready<alone>();
    } else if (!alone && pending == request::park) {
      if (park(*current, true)) current = next_ready();
    } else {
      current = serve(*current);
    }
    pending = request::none;
  } while (--budget_ >= 0 && current != nullptr);
  if (current != nullptr) make_ready(*current, place::next);
}

// Gives the fibre to run next, if there is one.
[[gnu::noinline]] fibre* worker::serve(fibre& current) noexcept {
  const request asked = std::exchange(pending, request::none);
  if (asked == request::park) return park(current, true) ? next_ready() : &current;
  if (asked == request::yield) {
    current.mode = wait_mode::resting;
    return with_ready([&](ready_list& list) {
      list.push_last(current);
      return budget_ > 0 ? list.pop() : nullptr;  // as in next_ready()
    });
  }
  if (asked == request::breathe) return &current;
  const ending why = asked == request::reap ? ending::reaped : ending::cancelled;
  return tear_down(current, why) ? next_ready() : &current;
}

bool worker::park(fibre& sleeper, bool cancellable) noexcept {
  if ((sleeper.mode & wait_mode::outside) != 0) ++outside_waits;
  const fibre::parking result = sleeper.park(cancellable);
  if (result == fibre::parking::cancelled) {
    sleeper.blocked_on->withdraw(sleeper);
    sleeper.outcome = ending::cancelled;
  }
  return result == fibre::parking::parked;
}

void worker::attend(fibre& current) noexcept {
  if (current.is_cancelled()) close_fast_path();
  if (!current.is_claimed()) {
    // It is cancelled. If its latest request has given it something, it runs on to the next one.
    if (std::exchange(current.mode, 0) == wait_mode::resting) pending = request::cancel;
    return;
  }
  try {
    wake_up(current);
  } catch (...) {
    throw_from(current.top, current);
  }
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

[[gnu::noinline]] void worker::change_frames(fibre& current) noexcept {
  if (std::exchange(pending, request::none) == request::unwind) {
    unwind(current);
  } else {
    pop_frame(current);
  }
  if (!current.top) pending = request::finish;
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
  observe(observer);  // opens the fast path again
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
