// The verbs that are not inline, and the less common steps of the loop.
#include <ramie/rtl/fibre/arm_waiter.h>
#include <ramie/rtl/fibre/failures.h>
#include <ramie/rtl/worker/inbox.h>
#include <ramie/rtl/worker/worker.h>

#include <new>

namespace ramie::detail {
namespace {

// Makes a fibre that is in no list ready on its own executor.
void send_home(fibre& ready, place where) noexcept {
  worker* const self = this_worker;
  if (self != nullptr && self->may_run(ready)) return self->make_ready(ready, where);
  ready.home->owner().mail->post(ready, place::urgent);
}

}  // namespace

fibre* running_root() noexcept {
  const worker* const self = this_worker;
  return self != nullptr && self->host() != nullptr ? &self->host()->root() : nullptr;
}

const occasion* running_occasion() noexcept {
  const fibre* const root = running_root();
  if (root == nullptr || !root->is_extended()) return nullptr;
  return static_cast<const extended_fibre*>(root)->runs_because_of();
}

void wake(fibre& claimed, place where) noexcept {
  if (fibre_record* const record = claimed.record()) [[unlikely]]
    record->note_wake();
  if (claimed.release_claim()) send_home(claimed, where);
}

void wake_all(fibre_queue& claimed, place where) noexcept {
  while (fibre* const next = claimed.pop()) wake(*next, where);
}

void hurry(fibre& subject) noexcept {
  if (ready_list::pull_out(subject)) send_home(subject, place::ahead);
}

void wake_at_end(fibre_queue& claimed) noexcept {
  const worker* const self = this_worker;
  wake_all(claimed, self != nullptr && self->ready_.is_stack_urgent() ? place::ahead : place::last);
}

worker::worker(const executor_parts& home, std::uint32_t index, std::uint64_t seed) noexcept
    : index_(index),
      home_id_(home.id),
      mail_(*home.mail),
      wants_work_(mail_.wants_work()),
      fibres_(home, is_pooled()),
      random_(seed + index),
      ready_(is_pooled()) {}

RAMIE_FLATTEN void worker::make_ready(fibre& ready, place where) noexcept {
  if (where == place::next && is_single_threaded()) return make_next(ready);
  if (running_ == nullptr)  // this worker is about to choose
    return ready_.push(ready, where == place::ahead ? place::urgent : where);
  ready_.push(ready, where);
  if (where == place::ahead || where == place::urgent) turn_.end();
  mail_.announce_work();
}

void worker::make_partner_ready(fibre& partner, bool is_reader) noexcept {
  if (is_reader && team_size() == 1) return hand_over(partner);
  make_ready(partner, is_reader ? place::second : place::next);
}

after_request worker::end_with_partner(fibre& partner, bool is_reader) noexcept {
  if ((is_reader && team_size() == 1) || wants_work_.load(std::memory_order_relaxed) ||
      !ready_.push_as_tenant(partner, is_reader ? place::second : place::next)) [[unlikely]]
    return end_with_partner_slowly(partner, is_reader);
  return end_request();
}

[[gnu::noinline]] after_request worker::end_with_partner_slowly(fibre& partner,
                                                                bool is_reader) noexcept {
  make_partner_ready(partner, is_reader);
  return end_request();
}

void worker::start_with_locks(fibre& fresh, launch when) noexcept {
  if (when == launch::parked) fresh.park<threading::one>();
  if (this_lease.is_valid() && is_pooled() && !fresh.is_extended()) fresh.make_leased();
  fibres_.add(fresh);
  if (when <= launch::soon) hand_over(fresh);
  if (when == launch::next) make_ready(fresh, place::next);
  if (when == launch::last) make_ready(fresh, place::last);
}

void worker::park_on(blocker& cause) noexcept {
  running_->mode = 0;
  running_->blocked_on = &cause;
  clear_stale(running_->value);
  is_single_threaded() ? park<threading::one>() : park();
}

void worker::end_pause(waiter& paused) noexcept {
  fibre& sleeper = fibre_of(paused);
  const bool is_own = &paused == &sleeper;
  // This case saves a tenth of the car-wash row.
  if (is_own && is_single_threaded() && sleeper.is_waiting<threading::one>()) {
    static_cast<void>(sleeper.claim<threading::one>(true));
    return make_next(sleeper);
  }
  if (!sleeper.claim(is_own)) return;
  if (!is_own) paused.outcome = wait_result::matched;
  wake(sleeper, place::next);
}

// A cancel ends a wait at once. A fibre that is running, or on the stack, meets it at its next
// request. One that waits for its slice goes ahead of the busy ones, if it is extended.
void worker::cancel(fibre& subject) noexcept {
  if (subject.mark_cancelled()) {
    subject.abandon_wait();
    wake(subject, place::ahead);
  } else if (!is_pooled() && &subject == running_) {
    end_single_threading();  // the inline path of a request does not look for the mark
  } else {
    hurry(subject);
  }
}

// Takes the waiters of a claimed fibre out of their queues, so that it can wait again.
void worker::leave_wait(fibre& sleeper) noexcept {
  if ((sleeper.mode & wait_mode::has_arms) != 0) sleeper.blocked_on->withdraw(sleeper);
  if ((sleeper.mode & wait_mode::outside) != 0) outside_waits_.subtract();
  sleeper.clear_wait_state();
}

// Ends the wait of the running fibre, which was claimed, and acts on its result. That may leave an
// action. If the wait has to start afresh, this throws whatever the request does.
void worker::finish_wait(fibre& sleeper) {
  leave_wait(sleeper);
  // A wait that must not be reaped finds out by itself that it can never happen.
  const bool looks_again =
      sleeper.outcome == wait_result::reaped && (sleeper.mode & wait_mode::sees_end) != 0;
  if (sleeper.outcome == wait_result::again || looks_again) {
    sleeper.outcome = wait_result::none;
    sleeper.blocked_on->reissue(*this);
    return;
  }
  const std::uint8_t mode = std::exchange(sleeper.mode, 0);
  if (sleeper.outcome == wait_result::reaped) {
    reap(wait_mode::side(mode));
  } else if (sleeper.outcome == wait_result::cancelled) {
    pending_ = action::cancel;
  } else if (std::exchange(sleeper.outcome, wait_result::none) == wait_result::closed) {
    if ((mode & wait_mode::writes) != 0) sleeper.refuse_offer();
  }
}

// Takes the exception being handled as thrown in `thrower`. A coroutine rethrows it when resumed.
[[gnu::noinline]] void worker::throw_from(frame_ptr thrower, fibre& current) noexcept {
  if (!must_suspend(&current) && current.top == thrower) {
    error_ = std::current_exception();
    if (!thrower.is_hand_written()) return;
    current.pop_frame();
    pending_ = action::unwind;
    return;
  }
  // A resume() made a request and threw after it. The request cannot be taken back, so the fibre is
  // cancelled, and the exception comes out of run().
  fibres_.owner().failures->keep_stray(std::current_exception());
  cancel(current);
}

// Carries out action::pop_frame or action::unwind. The second takes `error_` down to a frame that
// can catch it: a coroutine, or a hand-written frame that is in try_call().
[[gnu::noinline]] void worker::change_frame(fibre& current) noexcept {
  if (std::exchange(pending_, action::none) == action::pop_frame) return current.pop_frame();
  for (; current.top.is_hand_written(); current.pop_frame()) {
    if (std::exception_ptr* sink = current.top.hand_written().error_sink_) {
      *sink = std::exchange(error_, nullptr);
      break;
    }
  }
}

void worker::let_go(loose_ends::tie_off tie, void* subject) noexcept {
  if (!is_unwinding()) return tie(subject, loose_.cause());
  if (!loose_.try_add(tie, subject))
    return tie(subject, error_ ? error_ : std::make_exception_ptr(std::bad_alloc()));
  // The fibre's next request then brings it back to the loop, before any other fibre runs.
  end_single_threading();
  end_turn();
}

// The loop resumes a cancelled fibre only when a wait of its has ended. To have the frame resumed
// once more, this gives it a wait that is already over, unless it has started one of its own.
void worker::put_off_teardown() noexcept {
  fibre& dying = *running_;
  dying.outcome = wait_result::none;
  if (pending_ == action::none && dying.claim()) {
    dying.mode = 0;
    park();
    static_cast<void>(dying.release_claim());
  }
}

}  // namespace ramie::detail
