// The less common steps of the worker's loop: the ends of waits, and exceptions.
#include <ramie/rtl/fibre/blocker.h>
#include <ramie/rtl/fibre/lifetime.h>
#include <ramie/rtl/spawn.h>
#include <ramie/rtl/worker/worker.h>

namespace ramie::detail {

// Takes the waiters of a claimed fibre out of their queues, so that it can wait again.
void worker::leave_wait(fibre& sleeper) noexcept {
  if ((sleeper.mode & wait_mode::has_arms) != 0) sleeper.blocked_on->withdraw(sleeper);
  if ((sleeper.mode & wait_mode::outside) != 0) --outside_waits;
  sleeper.clear_wait_state();
}

void worker::finish_wait(fibre& sleeper) {
  leave_wait(sleeper);
  // A wait that must not be reaped finds out by itself that it can never happen.
  const bool looks_again =
      sleeper.outcome == ending::reaped && (sleeper.mode & wait_mode::sees_end) != 0;
  if (sleeper.outcome == ending::again || looks_again) {
    sleeper.outcome = ending::none;
    sleeper.blocked_on->reissue(*this);
    return;
  }
  const std::uint8_t mode = std::exchange(sleeper.mode, 0);
  if (sleeper.outcome == ending::reaped) {
    reap(wait_mode::side(mode));
  } else if (sleeper.outcome == ending::cancelled) {
    pending = action::cancel;
  } else if (std::exchange(sleeper.outcome, ending::none) == ending::closed) {
    if ((mode & wait_mode::writes) != 0) sleeper.refuse_offer();
  }
}

// Takes the exception being handled as thrown in `thrower`. A coroutine rethrows it when resumed.
[[gnu::noinline]] void worker::throw_from(frame_ptr thrower, fibre& current) noexcept {
  if (pending == action::none && running == &current && current.top == thrower) {
    error = std::current_exception();
    if (!thrower.is_hand_written()) return;
    current.pop_frame();
    pending = action::unwind;
    return;
  }
  // A resume() made a request and threw after it. The request cannot be taken back, so the fibre is
  // cancelled, and another carries the exception out of run().
  const std::exception_ptr thrown = std::current_exception();
  try {
    fibre& messenger = fresh_fibre<void>({}, failing_task(thrown)).start();
    register_fibre(messenger);
    make_ready(messenger, place::last);
  } catch (const std::bad_alloc&) {
    home().keep_stray_failure(thrown);
  }
  cancel_here(current);
}

// Carries out action::pop_frame or action::unwind. The second takes `error` down to a frame that
// can catch it: a coroutine, or a hand-written frame that is in try_call().
[[gnu::noinline]] void worker::change_frame(fibre& current) noexcept {
  if (std::exchange(pending, action::none) == action::pop_frame) return current.pop_frame();
  for (; current.top.is_hand_written(); current.pop_frame()) {
    if (std::exception_ptr* sink = current.top.hand_written().error_sink_) {
      *sink = std::exchange(error, nullptr);
      break;
    }
  }
}

void worker::let_go(loose_ends::tie_off tie, void* subject) noexcept {
  if (running == nullptr || (!error && std::uncaught_exceptions() == 0))
    return tie(subject, cause_);
  if (!loose_.try_add(tie, subject)) {
    return tie(subject, error ? error : std::make_exception_ptr(std::bad_alloc()));
  }
  // The fibre's next request then brings it back to the loop, before any other fibre runs.
  end_single_threading();
  end_turn();
}

void worker::put_off_teardown() noexcept {
  fibre& dying = *running;
  dying.outcome = ending::none;
  // A teardown can be left only by way of a wait, so this makes one that has ended already.
  if (pending == action::none && dying.claim()) {
    dying.mode = 0;
    park();
    static_cast<void>(dying.release_claim());
  }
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
