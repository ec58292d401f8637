// A worker is one thread's share of an executor: a running fibre, a list of ready ones, and the
// loop that resumes them (loop.cc).
//
// A frame makes a request by calling the members below, and then returns to the loop. With
// threading::one the request has changed `running` by then. With threading::many it leaves an
// action in `pending`, because another thread must not get hold of a fibre whose frame is still
// running.
//
// A scheduler's worker is "single-threaded" for as long as threading::one holds. The ready list has
// then lent it the stack, which hangs from `running->next`, so that a switch is one push or pop.
// That saves a sixth of the ping-pong row. Anything that may use that link for another purpose, or
// that cancels the running fibre, first calls end_single_threading().
#pragma once

#include <ramie/rtl/executor/executor.h>
#include <ramie/rtl/fibre/fibre.h>
#include <ramie/rtl/fibre/registry.h>
#include <ramie/rtl/worker/action.h>
#include <ramie/rtl/worker/loose_ends.h>
#include <ramie/rtl/worker/random_source.h>
#include <ramie/rtl/worker/stealable_list.h>
#include <ramie/rtl/worker/worker_counts.h>
#include <ramie/rtl/worker/worker_observer.h>

#include <cstdint>
#include <exception>
#include <utility>

#ifdef RAMIE_ADDRESS_SANITIZER
#include <sanitizer/asan_interface.h>
#endif

namespace ramie::detail {

// The worker that this thread is running, if any. Read it afresh after every suspension.
RAMIE_ONE_COPY inline constinit thread_local worker* this_worker = nullptr;

// The same, for inline code that users call outside any request.
RAMIE_THREAD_BOUND inline worker* current_worker() noexcept { return this_worker; }

class worker {
 public:
  explicit worker(executor& home, std::uint64_t seed = 0) noexcept
      : home_id(home.id()), fibres(home, home.is_pool()), random(seed) {}

  [[nodiscard]] executor& home() const noexcept { return fibres.owner(); }
  [[nodiscard]] bool is_pooled() const noexcept { return uses_locks(home_id); }

  // Whether the fibre was spawned by this very worker. Safe on a fibre that is over.
  [[nodiscard]] bool is_home_of(const fibre& subject) const noexcept {
    return subject.home == &fibres;
  }
  // Whether a live fibre belongs to this worker's executor.
  [[nodiscard]] bool may_run(const fibre& subject) const noexcept {
    return is_home_of(subject) || &subject.home->owner() == &home();
  }

  // ---- For requests, on behalf of the running fibre.

  // Whether the request may use threading::one.
  [[nodiscard]] bool is_single_threaded() const noexcept { return unlocked_id != no_id; }

  // Gives the stack back to the ready list, until the loop next takes a fibre from there.
  RAMIE_INLINE void end_single_threading() noexcept {
    if (!is_single_threaded()) return;
    unlocked_id = inline_id = no_id;
    ready_.reclaim_stack(*running);
  }

  // A fibre of this scheduler has been cancelled while it was running or ready.
  void note_cancel(const fibre& subject) noexcept {
    if (&subject == running) end_single_threading();
    require_checks();
  }

  // Gives false if the fibre has been cancelled, and so must not make the request.
  [[nodiscard]] bool begin_request() noexcept {
    if (!running->is_cancelled()) [[likely]]
      return true;
    pending = action::cancel;
    return false;
  }

  // Ends a request that did not have to wait. Gives whether the frame has to suspend all the same.
  bool end_request() noexcept {
    shorten_turn();
    if (turn_end_.get() < switches() && pending == action::none) [[unlikely]]
      pending = action::turn_over;
    return pending != action::none;
  }

  // Ends a request that can never complete. The fibre's mode keeps the `side` on which it waited.
  void reap(std::uint8_t side) noexcept {
    running->mode = side;
    pending = action::reap;
  }

  // Ends a request by parking the running fibre, and gives that fibre. Its own waiter may be queued
  // only after this, since the stack uses the same link.
  template <threading Mode = threading::many>
  RAMIE_INLINE fibre& park() noexcept {
    fibre& sleeper = *running;
    if constexpr (Mode == threading::many) {
      end_single_threading();
      pending = action::park;
    } else if (sleeper.next != nullptr) [[likely]] {
      running = static_cast<fibre*>(sleeper.next);
      clear_stale(sleeper.next);
      sleeper.park<Mode>();
    } else {
      unlocked_id = inline_id = no_id;
      pending = action::parked;
      sleeper.park<Mode>();
    }
    return sleeper;
  }

  // Ends a request after which `other`, a fibre of this executor, runs before the running one.
  template <threading Mode = threading::many>
  RAMIE_INLINE void hand_over(fibre& other) noexcept {
    if constexpr (Mode == threading::one) {
      other.next = std::exchange(running, &other);
    } else {
      other.next = nullptr;
      hand_over_to_all(other);
    }
  }
  // The same for several, which are linked by `next` in the order in which they are to run.
  void hand_over_to_all(fibre& first) noexcept {
    successor_ = &first;
    pending = action::hand_over;
  }

  // Makes a fresh fibre one of this worker's. The caller makes it ready.
  template <threading Mode = threading::many>
  RAMIE_INLINE void register_fibre(fibre& fresh) noexcept {
    if (Mode == threading::many && is_pooled()) fresh.make_pooled();
    fibres.add<Mode>(fresh);
    counts.spawns.add();
  }

  // ---- Calls, returns and their errors.

  void call(frame_ptr callee) noexcept {
    callee->caller_frame = std::exchange(running->top, callee);
  }

  // Takes a frame that is about to be destroyed off the stack. A fibre with none left is over.
  void leave(const frame_base& callee) noexcept { running->top = callee.caller_frame; }

  // Throws the exception that the loop is delivering to the top frame, if there is one.
  void rethrow_error() {
    if (error) [[unlikely]]
      std::rethrow_exception(std::exchange(error, nullptr));
  }

  // Calls `tie` with the exception for which the running fibre lets go of `subject`, or with null.
  // While an exception is passing through the fibre, that waits until the fibre has failed, or has
  // caught it and come to its next request.
  void let_go(loose_ends::tie_off tie, void* subject) noexcept;

  // For the library's code that catches the running fibre's exception only to pass it on later.
  void fail_loose_ends(const std::exception_ptr& caught) noexcept { loose_.tie_all(caught); }

  // Calls `destroy`, whose writers then fail with `cause`, if there is one, whoever catches it.
  template <class Destroy>
  void destroy_because(const std::exception_ptr& cause, Destroy destroy) noexcept {
    std::exception_ptr outer = std::exchange(cause_, cause ? cause : cause_);
    destroy();
    if (cause) loose_.tie_all(cause);
    cause_ = std::move(outer);
  }

  // The exception because of which the running fibre is being destroyed, or null.
  [[nodiscard]] const std::exception_ptr& teardown_cause() const noexcept { return cause_; }

  // Whether `address` is in a local variable of the frame that the loop has resumed.
  [[nodiscard]] bool is_on_machine_stack(const void* address) const noexcept {
#ifdef RAMIE_ADDRESS_SANITIZER
    // The sanitizer may keep local variables elsewhere.
    void* const fake_stack = __asan_get_current_fake_stack();
    if (__asan_addr_is_in_fake_stack(fake_stack, const_cast<void*>(address), nullptr, nullptr))
      return true;
#endif
    constexpr std::uintptr_t plausible_depth = 16 << 10;
    return loop_stack_ - reinterpret_cast<std::uintptr_t>(address) < plausible_depth;
  }

  // ---- The ready list.

  // Calls `edit` on it, under its lock if it is a pool's, and gives the result. During a request
  // on a scheduler, the list may be without its stack.
  template <threading Mode = threading::many, class Edit>
  RAMIE_INLINE auto with_ready(Edit edit) noexcept {
    return Mode == threading::many && is_pooled() ? ready_.locked(edit) : edit(ready_);
  }

  // Makes a fibre of this executor ready. With threading::one, it must not need preparing.
  template <threading Mode = threading::many>
  RAMIE_INLINE void make_ready(fibre& ready, place where = place::next) noexcept {
    if (Mode == threading::many && is_pooled()) {
      ready_.locked([&](ready_list& list) RAMIE_INLINE_LAMBDA { list.push(ready, where); });
      if (running != nullptr) home().announce_work();  // or else this worker is about to take it
      return;
    }
    if (where == place::next && (Mode == threading::one || is_single_threaded())) {
      if (Mode == threading::many && ready.needs_preparing<threading::one>()) require_checks();
      ready.next = std::exchange(running->next, &ready);
    } else {
      ready_.push(ready, where);
    }
  }

  [[nodiscard]] bool has_ready() const noexcept {
    if (is_pooled()) return ready_.has_backlog();
    return !ready_.empty() || (is_single_threaded() && running->next != nullptr);
  }
  [[nodiscard]] std::uint32_t backlog() const noexcept { return ready_.backlog(); }

  // ---- Turns. Between two of them the executor sees to timers, descriptors and other threads.

  // Runs `first`, and then other ready fibres, until none is left or about `budget` requests have
  // been made. Gives the number made.
  int run_turn(fibre& first, int budget) noexcept;

  // A turn is measured in switches, so that a switch has only one thing to count. A request that
  // causes no switch brings the end of the turn nearer instead.
  [[nodiscard]] std::int64_t switches() const noexcept {
    return static_cast<std::int64_t>(counts.switches.get());
  }
  [[nodiscard]] bool turn_is_over() const noexcept { return turn_is_over_at(switches()); }
  [[nodiscard]] bool turn_is_over_at(std::int64_t switches) const noexcept {
    return switches >= turn_end_.get();
  }
  [[nodiscard]] int turn_left() const noexcept {
    return static_cast<int>(turn_end_.get() - switches());
  }
  void shorten_turn(int requests = 1) noexcept {
    turn_end_.add(-requests);
    unchecked_until_.add(-requests);
  }
  // Any thread may call this, but another's call is lost if it coincides with a request.
  void end_turn() noexcept {
    turn_end_.set(switches());
    unchecked_until_.set(0);
  }

  // A request has begun to wait on real time. The executor then fits turns to the clock.
  void watch_clock() noexcept {
    if (!std::exchange(watches_clock, true)) end_turn();
  }

  // ---- Steps of the loop that others need too.

  // Carries out action::park. Gives false if the wait is over already, and the fibre can go on.
  [[nodiscard]] bool commit_park(fibre& sleeper, bool cancellable) noexcept;
  // Ends the wait of the running fibre, which was claimed, and acts on how it ended. That may leave
  // an action. If the wait has to start afresh, this throws whatever the request does.
  void finish_wait(fibre& sleeper);
  // For wait_for_borrowers(): the frame is resumed after all, once any wait that it has started is
  // over. The fibre stays cancelled. Call it only once, as a shutdown resumes nothing.
  void put_off_teardown() noexcept;
  // For wait_for_borrowers(), in a fibre that is reaped and not cancelled: the frame is resumed at
  // once, and the fibre lives on.
  void call_off_reaping() noexcept { pending = action::turn_over; }
  // Destroys a ready fibre without resuming it.
  void dismiss(fibre& ready) noexcept;

  static constexpr executor_id no_id = ~executor_id{0};

  fibre* running = nullptr;
  // `home_id` while threading::one holds for that executor's channels, and otherwise `no_id`.
  executor_id unlocked_id = no_id;
  // The same, but `no_id` under an observer. A read or a write then takes the same steps out of
  // line, so that its inline copy need not look for one.
  executor_id inline_id = no_id;
  action pending = action::none;
  bool watches_clock = false;
  const executor_id home_id;
  std::exception_ptr error;
  worker_observer* observer = nullptr;
  worker_counts counts;
  // The waits on something outside the executor that began here, less those that ended here.
  std::int64_t outside_waits = 0;
  registry fibres;
  random_source random;

 private:
  void begin_single_threading() noexcept {
    unlocked_id = inline_id = home_id;
    unchecked_until_.set(ready_.lend_stack(*running) ? 0 : turn_end_.get());
  }
  void require_checks() noexcept {
    ready_.require_checks();
    unchecked_until_.set(0);
  }

  template <threading Mode, bool Observed>
  void loop(fibre* current) noexcept;
  template <threading Mode>
  void prepare_to_resume(fibre& current) noexcept;
  template <threading Mode, bool Observed, bool HandWritten>
  void resume_frames(fibre*& current, std::int64_t& count) noexcept;
  template <threading Mode>
  fibre* switch_from(fibre& current) noexcept;
  [[nodiscard]] bool may_switch_to(const fibre& next, std::int64_t count) const noexcept;
  fibre* switch_on_the_spot(fibre*& current) noexcept;
  void retire(fibre& over, ending how) noexcept;

  void leave_wait(fibre& sleeper) noexcept;
  void throw_from(frame_ptr thrower, fibre& current) noexcept;
  void change_frame(fibre& current) noexcept;
  action destroy_frames(fibre& current) noexcept;
  bool tear_down(fibre& current, ending why) noexcept;

  fibre* successor_ = nullptr;
  std::uintptr_t loop_stack_ = 0;
  relaxed<std::int64_t> turn_end_;
  // Until this count, a switch with threading::one need not ask whether the next fibre needs
  // preparing, which saves a tenth of the pipeline row. It follows `turn_end_`, but is 0 or less if
  // one may.
  relaxed<std::int64_t> unchecked_until_;
  stealable_list ready_;
  loose_ends loose_;
  std::exception_ptr cause_;
};

// Makes this thread run `self` while it exists. Scopes nest, as `run` inside a fibre does.
class worker_scope {
 public:
  explicit worker_scope(worker& self) noexcept : outer_(std::exchange(this_worker, &self)) {}
  worker_scope(const worker_scope&) = delete;
  worker_scope& operator=(const worker_scope&) = delete;
  ~worker_scope() { this_worker = outer_; }

 private:
  worker* outer_;
};

// Lets go of a fibre that the caller has claimed, so that it runs on its own executor.
inline void wake(fibre& claimed, place where) noexcept {
  if (fibre_record* const record = claimed.record()) [[unlikely]]
    record->note_wake();
  if (!claimed.release_claim()) return;
  worker* self = current_worker();
  if (self != nullptr && self->may_run(claimed)) {
    self->make_ready(claimed, where);
  } else {
    claimed.home->owner().post(claimed);
  }
}

inline void wake_all(ready_list& claimed) noexcept {
  while (fibre* next = claimed.pop()) wake(*next, place::last);
}

}  // namespace ramie::detail
