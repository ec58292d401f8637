// A worker is one thread's share of an executor: a running fibre, a list of ready ones, and the
// loop that resumes them (loop.cc). This is what its fibres see of it; shift.h is what its executor
// does.
//
// A frame makes a request by calling one of the verbs below, and returns to the loop if it has to
// suspend. With threading::one, the verb has changed the running fibre by then. With
// threading::many it leaves an action for the loop, because another thread must not get hold of a
// fibre whose frame is still running.
//
// A scheduler's worker is "single-threaded" for as long as threading::one holds. The ready list has
// then lent it the stack, which hangs from the running fibre's link, so that a switch is one push
// or pop. That saves a sixth of the ping-pong row.
#pragma once

#include <ramie/rtl/fibre/registry.h>
#include <ramie/rtl/worker/action.h>
#include <ramie/rtl/worker/loose_ends.h>
#include <ramie/rtl/worker/random_source.h>
#include <ramie/rtl/worker/ready_list.h>
#include <ramie/rtl/worker/turn.h>
#include <ramie/rtl/worker/worker_counts.h>
#include <ramie/rtl/worker/worker_observer.h>

#include <atomic>
#include <cstddef>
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

// When a new fibre first runs. Unless that is at once, a cancel can end it before it has.
enum class launch : std::uint8_t {
  now,     // as hand_over()
  soon,    // the same, but siblings that are started after it will run first
  next,    // as place::next
  last,    // as place::last
  parked,  // once it is woken; it has its `blocked_on`
};

class worker {
 public:
  worker(const executor_parts& home, std::uint32_t index, std::uint64_t seed) noexcept;

  // Null for a plain thread that waits.
  [[nodiscard]] executor* home() const noexcept { return fibres_.owner().whole; }
  [[nodiscard]] executor_id home_id() const noexcept { return home_id_; }
  [[nodiscard]] bool is_pooled() const noexcept { return uses_locks(home_id_); }
  [[nodiscard]] std::size_t team_size() const noexcept { return fibres_.owner().workers; }
  [[nodiscard]] std::uint32_t index() const noexcept { return index_; }
  // Gives a fibre to the running code, if that is an inline child. This takes most kinds of lock,
  // so the caller must hold none unless it is within a request.
  RAMIE_INLINE void ensure_own_fibre() noexcept {
    if (innermost_ != nullptr) [[unlikely]]
      separate();
  }
  [[nodiscard]] RAMIE_INLINE fibre* running() noexcept {
    ensure_own_fibre();
    return running_;
  }
  // The running fibre, or the ancestor of whose stack the running inline child is a part.
  [[nodiscard]] fibre* host() const noexcept { return running_; }
  [[nodiscard]] bool is_in_inline_child() const noexcept { return innermost_ != nullptr; }
  [[nodiscard]] worker_observer* observer() const noexcept { return observer_; }
  [[nodiscard]] bool has_ready() const noexcept {
    return !ready_.empty() || (is_single_threaded() && running_->next != nullptr);
  }

  // Whether this very worker has spawned or stolen the fibre. Safe on a fibre that is over.
  [[nodiscard]] bool is_home_of(const fibre& subject) const noexcept {
    return subject.home == &fibres_;
  }
  // Whether a live fibre belongs to this worker's executor.
  [[nodiscard]] bool may_run(const fibre& subject) const noexcept {
    return is_home_of(subject) || &subject.home->owner() == &fibres_.owner();
  }

  // The executor whose channels a request may use with threading::one, or else an id of nobody's.
  [[nodiscard]] executor_id unlocked_id() const noexcept { return unlocked_id_; }
  // The same, but nobody's under an observer. A read or a write then takes the same steps out of
  // line, so that its inline copy need not look for one.
  [[nodiscard]] executor_id inline_id() const noexcept { return inline_id_; }

  std::uint32_t random_below(std::uint32_t bound) noexcept { return random_.below(bound); }
  void count_transfer() noexcept { counts_.transfers.add(); }
  // The request uses a channel that another worker is likely to have used just before.
  void count_meeting() noexcept { counts_.meetings.add(); }

  // ---- The verbs of a request.

  // Gives false if the running fibre has been cancelled, and so must not make the request.
  [[nodiscard]] bool begin_request() noexcept {
    if (!running()->is_cancelled()) [[likely]]
      return true;
    pending_ = action::cancel;
    return false;
  }

  // Ends a request that did not have to wait, or several.
  after_request end_request(int requests = 1) noexcept {
    turn_.spend(requests);
    if (turn_.is_overdrawn() && pending_ == action::none) [[unlikely]]
      pending_ = action::turn_over;
    return pending_ == action::none ? after_request::go_on : after_request::suspend;
  }

  // Parks the running fibre, and gives it. Its own waiter may be queued only after this, since the
  // stack uses the same link.
  template <threading Mode = threading::many>
  RAMIE_INLINE fibre& park() noexcept {
    fibre& sleeper = *running_;
    if constexpr (Mode == threading::many) {
      end_single_threading();
      pending_ = action::park;
    } else if (sleeper.next != nullptr) [[likely]] {
      running_ = static_cast<fibre*>(sleeper.unlink());
      sleeper.park<Mode>();
    } else {
      unlocked_id_ = inline_id_ = no_id;
      pending_ = action::parked;
      sleeper.park<Mode>();
    }
    return sleeper;
  }
  // Whether a request has nothing to see to but itself: a cancel, an observer or inline children.
  [[nodiscard]] RAMIE_INLINE bool is_running_plainly() const noexcept {
    return is_pooled() && innermost_ == nullptr && observer_ == nullptr &&
           !running_->is_cancelled();
  }
  // If so, this is park() within a section of the lock of the one channel at which it will wait.
  fibre& park_as_tenant() noexcept {
    pending_ = action::park_leased;
    return *running_;
  }
  // Parks it on something that keeps its waiter in no queue, and ends the wait with end_pause().
  void park_on(blocker& cause) noexcept;
  // Before any waiter of the coming wait is queued: another thread may claim the running fibre.
  void expose() noexcept {
    end_single_threading();  // that thread may link it into a list of its own
    running_->expose();
  }

  // Has `other`, a fibre of this executor, run before the running one, and before any that this
  // request has handed over to already.
  template <threading Mode = threading::many>
  RAMIE_INLINE void hand_over(fibre& other) noexcept {
    other.next = std::exchange(Mode == threading::one ? running_ : successors_, &other);
    if (Mode == threading::many) pending_ = action::hand_over;
  }

  // Makes a fibre of this executor ready. Whoever has claimed one calls wake(), which does this.
  void make_ready(fibre& ready, place where = place::next) noexcept;
  // The same with threading::one, for place::next.
  RAMIE_INLINE void make_next(fibre& ready) noexcept {
    ready.next = std::exchange(running_->next, &ready);
  }
  // The same for the partner of a match. If that `is_reader` of the running fibre's write, then on
  // a single worker it runs first. Where there are several, the writer goes on, so that both can
  // compute at once, and the reader goes behind the fibre that the writer woke last. In a series
  // that is the stage before it, which thus stays here, while an idle worker takes the later ones.
  void make_partner_ready(fibre& partner, bool is_reader) noexcept;
  // That, and end_request().
  after_request end_with_partner(fibre& partner, bool is_reader) noexcept;
  // Ends the wait of a waiter that is in no queue, unless something else has. Its fibre runs next.
  void end_pause(waiter& paused) noexcept;

  // Makes a new fibre one of this executor's. The inline case saves a tenth of the skynet row.
  RAMIE_INLINE void start(fibre& fresh, launch when) noexcept {
    if (when != launch::now || turn_.is_over()) fresh.mark_yielded<threading::one>();
    if (!is_single_threaded() || when > launch::soon) [[unlikely]]
      return start_with_locks(fresh, when);
    fibres_.add<threading::one>(fresh);
    hand_over<threading::one>(fresh);
  }

  // Sends the running fibre behind the ready ones.
  void yield() noexcept { pending_ = action::yield; }

  // Ends a request that can never complete. The fibre's mode keeps the `side` on which it waited.
  void reap(std::uint8_t side) noexcept {
    running_->mode = side;
    pending_ = action::reap;
  }

  // Cancels a fibre of this executor. On a pool, any thread may call it while the pool exists.
  void cancel(fibre& subject) noexcept;

  // Whether `asker`, which was running, has made a request for which it has to suspend.
  [[nodiscard]] bool must_suspend(const fibre* asker) const noexcept {
    return pending_ != action::none || running_ != asker;
  }

  // ---- Calls, returns and their errors.

  // Whether the loop has resumed `frame`, and any request since has gone straight through.
  [[nodiscard]] bool may_request(frame_ptr frame) const noexcept {
    return pending_ == action::none && running_->top == frame;
  }

  void call(frame_ptr callee) noexcept {
    callee->caller_frame = std::exchange(running_->top, callee);
  }
  // Takes a frame that is about to be destroyed off the stack. A fibre with none left is over.
  void leave(const frame_base& callee) noexcept { running_->top = callee.caller_frame; }

  // For a frame that has inline children. inline_calls.h defines and describes these.
  [[nodiscard]] inline bool call_first(inline_children& children);
  [[nodiscard]] inline bool finish_inline_child() noexcept;
  [[nodiscard]] inline bool call_next(inline_children& children) noexcept;

  // The top frame, a hand-written one, is done. The loop destroys it, unless the caller of
  // leave_if_done() gets true, and does.
  void finish_frame() noexcept { pending_ = action::pop_frame; }
  [[nodiscard]] RAMIE_INLINE bool leave_if_done(const frame_base& callee) noexcept {
    if (pending_ != action::pop_frame) return false;
    pending_ = action::none;
    leave(callee);
    return true;
  }

  // In a handler: the top frame is leaving with this exception, which goes on to its caller.
  void pass_exception_on() noexcept {
    ensure_own_fibre();  // an exception ends a child, and not its parent
    error_ = std::current_exception();
    pending_ = action::unwind;
  }
  // Throws the exception that the loop is delivering to the top frame, if there is one.
  void rethrow_error() {
    if (error_) [[unlikely]]
      std::rethrow_exception(std::exchange(error_, nullptr));
  }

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

  // ---- While a fibre is being destroyed, or an exception is passing through it.

  [[nodiscard]] loose_ends& loose() noexcept { return loose_; }
  // Whether what is destroyed now goes because of an exception, which may yet be caught.
  [[nodiscard]] bool is_handling_failure() const noexcept {
    return is_unwinding() || loose_.cause() != nullptr;
  }
  // Calls `tie` with the exception for which the running fibre lets go of `subject`, or with null.
  // While an exception is passing through the fibre, that waits until the fibre has failed, or has
  // caught it and come to its next request.
  void let_go(loose_ends::tie_off tie, void* subject) noexcept;

  // For wait_for_borrowers(): the frame is resumed after all, once any wait that it has started is
  // over. The fibre stays cancelled. Call it only once, as a shutdown resumes nothing.
  void put_off_teardown() noexcept;
  // For wait_for_borrowers(), in a fibre that is reaped and not cancelled: the frame is resumed at
  // once, and the fibre lives on.
  void call_off_reaping() noexcept { pending_ = action::turn_over; }

  // ---- The turn, after which the executor sees to timers, descriptors and other threads.

  [[nodiscard]] const turn& this_turn() const noexcept { return turn_; }
  // From any thread.
  void end_turn() noexcept { turn_.end(); }
  // Real time or another thread is involved. For the rest of the run, turns and slices are timed.
  void follow_clock() noexcept {
    is_timed_ = true;
    turn_.make_timed();
  }

 private:
  friend class blocked_thread;
  friend class shift;
  friend void wake_at_end(fibre_queue& claimed) noexcept;

  static constexpr executor_id no_id = ~executor_id{0};

  [[nodiscard]] bool is_unwinding() const noexcept {
    return running_ != nullptr && (error_ || std::uncaught_exceptions() > 0);
  }
  [[nodiscard]] bool is_single_threaded() const noexcept { return unlocked_id_ != no_id; }
  void begin_single_threading() noexcept {
    unlocked_id_ = inline_id_ = home_id_;
    ready_.lend_stack(*running_);
  }
  // Anything that may use the running fibre's link, or that cancels that fibre, first calls this.
  RAMIE_INLINE void end_single_threading() noexcept {
    if (!is_single_threaded()) return;
    unlocked_id_ = inline_id_ = no_id;
    ready_.reclaim_stack(*running_);
  }

  // In loop.cc.
  void run_loop(fibre& first) noexcept;
  template <threading Mode, bool Observed>
  void loop(fibre* current) noexcept;
  template <threading Mode>
  void prepare_to_resume(fibre& current) noexcept;
  template <threading Mode, bool Observed, bool HandWritten>
  void resume_frames(fibre*& current, std::uint64_t& switches) noexcept;
  template <threading Mode>
  fibre* switch_from(fibre& current) noexcept;
  [[nodiscard]] bool commit_leased_park(fibre& sleeper) noexcept;
  [[nodiscard]] bool commit_park(fibre& sleeper, bool cancellable) noexcept;
  void retire(fibre& over, fibre_exit how) noexcept;
  action destroy_frames(fibre& current) noexcept;
  bool tear_down(fibre& current, fibre_exit why) noexcept;

  // In inline_children.cc.
  fibre& run_inline_children() noexcept;
  void separate() noexcept;
  void announce_work() noexcept;

  // In worker.cc.
  after_request end_with_partner_slowly(fibre& partner, bool is_reader) noexcept;
  void start_with_locks(fibre& fresh, launch when) noexcept;
  void leave_wait(fibre& sleeper) noexcept;
  void finish_wait(fibre& sleeper);
  void throw_from(frame_ptr thrower, fibre& current) noexcept;
  void change_frame(fibre& current) noexcept;

  fibre* running_ = nullptr;
  executor_id unlocked_id_ = no_id;
  executor_id inline_id_ = no_id;
  action pending_ = action::none;
  bool is_timed_ = false;
  const std::uint32_t index_;
  const executor_id home_id_;
  std::exception_ptr error_;
  inline_children* innermost_ = nullptr;
  worker_observer* observer_ = nullptr;
  worker_counts counts_;
  turn turn_;
  fibre* successors_ = nullptr;  // those that action::hand_over runs, linked by `next`
  std::uintptr_t loop_stack_ = 0;
  counter outside_waits_;
  inbox& mail_;
  const std::atomic<bool>& wants_work_;  // the inbox's
  registry fibres_;
  random_source random_;
  loose_ends loose_;
  fibre_rooms rooms_;
  ready_list ready_;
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

// The root of the fibre that this thread is running, or null.
[[nodiscard]] fibre* running_root() noexcept;
// If that is a clean-up that runs because of an exception, this gives it, and otherwise null.
[[nodiscard]] const occasion* running_occasion() noexcept;

// Lets go of a fibre that the caller has claimed, so that it runs on its own executor. Any thread
// may call it. If that is not one of the executor's, the fibre is urgent.
void wake(fibre& claimed, place where) noexcept;
void wake_all(fibre_queue& claimed, place where = place::last) noexcept;
// If an extended fibre is waiting for its slice, this has it go ahead of the busy ones.
void hurry(fibre& subject) noexcept;
// For those that have waited for the end of a fibre or a channel. They go last, unless urgent work
// has brought that end about.
void wake_at_end(fibre_queue& claimed) noexcept;

}  // namespace ramie::detail
