// A worker is one thread's share of an executor, as requests see it. driver.h adds the loop.
#pragma once

#include <ramie/rtl/fibre/fibre.h>
#include <ramie/rtl/fibre/registry.h>
#include <ramie/rtl/worker/executor.h>
#include <ramie/rtl/worker/random_source.h>
#include <ramie/rtl/worker/request.h>
#include <ramie/rtl/worker/stealable_list.h>
#include <ramie/rtl/worker/worker_counts.h>
#include <ramie/rtl/worker/worker_observer.h>

#include <cassert>
#include <cstdint>
#include <exception>
#include <utility>

namespace ramie::detail {

// The worker that this thread is running, if any. Read it afresh after every suspension.
inline constinit thread_local worker* this_worker [[gnu::tls_model("initial-exec")]] = nullptr;

enum class place : std::uint8_t { next, last };

class alignas(64) worker {
 public:
  explicit worker(executor& home, std::uint64_t seed = 0) noexcept
      : home_id(home.id()), fibres(home, home.is_pool()), random(seed), pooled_(home.is_pool()) {
    observe(nullptr);
  }

  [[nodiscard]] executor& home() const noexcept { return fibres.owner(); }

  // Whether the fibre was spawned by this very worker. Safe on a fibre that is over.
  [[nodiscard]] bool is_home_of(const fibre& subject) const noexcept {
    return subject.home == &fibres;
  }
  // Whether a live fibre belongs to this worker's executor.
  [[nodiscard]] bool serves(const fibre& subject) const noexcept {
    return is_home_of(subject) || &subject.home->owner() == &home();
  }

  // ---- For requests, on behalf of the running fibre.

  // Begins a request. Gives false if the fibre has been cancelled and must not make it.
  [[nodiscard]] bool begin_request() noexcept {
    if (!running->is_cancelled()) [[likely]]
      return true;
    pending = request::cancel;
    return false;
  }

  // Ends a request that did not have to wait. Gives whether the frame has to suspend all the same.
  bool end_request() noexcept {
    --unchecked_until_;
    if (--turn_end_ < clock() && pending == request::none) [[unlikely]]
      pending = request::turn_over;
    return pending != request::none;
  }

  // Whether drive() will return after this request, and end_turn() sees to it that it does.
  [[nodiscard]] bool turn_is_over() const noexcept { return clock() >= turn_end_; }
  void end_turn() noexcept { unchecked_until_ = turn_end_ = clock(); }

  // Ends a request after which `other`, a fibre of this executor, runs first.
  void hand_over(fibre& other) noexcept {
    successor_ = &other;
    pending = request::hand_over;
  }

  // Before any waiter of the coming wait is queued: another thread may claim the running fibre.
  void expose_running() noexcept {
    close_fast_path();
    running->expose();
  }

  // Ends a request by parking the running fibre, and gives it. Its own waiter may be queued only
  // after this, and an arm's only before.
  fibre& park_running() noexcept {
    if (has_fast_path()) return park_plain();
    pending = request::park;
    return *running;
  }

  // ---- The fast path, which changes the running fibre on the spot and leaves no request.
  //
  // The driver opens it on a scheduler that nobody observes, unless the running fibre is cancelled.
  // While it is open, that fibre heads the stack of ready ones, so a switch is a push or a pop. A
  // request closes it before it lets anything else use the fibre's links.

  [[nodiscard]] bool has_fast_path() const noexcept { return fast_id != no_id; }

  void close_fast_path() noexcept {
    if (!has_fast_path()) return;
    fast_id = no_id;
    ready_.reclaim_stack(*running);
  }

  // A fibre on the stack may not be plain, so the fast path has to check each, until a later turn
  // finds that all are. Not checking is a tenth of the cost of a switch.
  void distrust_stack() noexcept {
    trusts_stack_ = false;
    unchecked_until_ = 0;
  }

  void hand_over_plain(fibre& other) noexcept { other.next = std::exchange(running, &other); }

  void make_ready_plain(fibre& ready) noexcept {
    ready.next = std::exchange(running->next, &ready);
  }

  // Gives the fibre that was running.
  fibre& park_plain() noexcept {
    fibre& sleeper = *running;
    if (sleeper.next != nullptr) [[likely]] {
      running = static_cast<fibre*>(sleeper.next);
      clear_stale(sleeper.next);
    } else {
      fast_id = no_id;
      pending = request::parked;
    }
    sleeper.park_plain();
    return sleeper;
  }

  // ---- Calls, returns and their errors.

  void call(frame_ptr callee) noexcept {
    callee->caller_frame = std::exchange(running->top, callee);
  }

  // Takes a frame that is about to be destroyed off the stack. A fibre with none left is over.
  void leave(const frame_base& callee) noexcept { running->top = callee.caller_frame; }

  // Throws the exception that the driver is delivering to the top frame, if there is one.
  void rethrow_error() {
    if (error) [[unlikely]]
      std::rethrow_exception(std::exchange(error, nullptr));
  }

  // Tells the running fibre that its offer() has been refused. The verdict stays with the fibre,
  // because others may run before it is resumed.
  void refuse_offer() noexcept {
    const frame_ptr top = running->top;
    if (top.is_hand_written()) {
      *top.hand_written().offer_verdict_ = false;
    } else {
      running->outcome = ending::closed;
    }
  }
  [[nodiscard]] bool take_refusal() noexcept {
    return std::exchange(running->outcome, ending::none) == ending::closed;
  }

  // Whether `address` is in a local variable of the frame that the driver has resumed.
  [[nodiscard]] bool is_on_machine_stack(const void* address) const noexcept {
    constexpr std::uintptr_t plausible_depth = 16 << 10;
    return driver_stack_ - reinterpret_cast<std::uintptr_t>(address) < plausible_depth;
  }

  // Makes a fresh fibre one of this worker's. The caller makes it ready.
  [[gnu::always_inline]] void register_fibre(fibre& fresh) noexcept {
    if (!pooled_) return register_fibre_plain(fresh);
    fresh.make_pooled();
    fibres.add_shared(fresh);
    counts.spawns.add();
  }
  void register_fibre_plain(fibre& fresh) noexcept {
    fibres.add_unlocked(fresh);
    counts.spawns.add();
  }

  // ---- The ready list.

  // Calls `edit` on it and gives the result. No frame is running, unless this is a pool's.
  template <class Edit>
  [[gnu::always_inline]] auto with_ready(Edit edit) noexcept {
    assert(!has_fast_path());
    return pooled_ ? ready_.locked(edit) : edit(ready_);
  }

  [[gnu::always_inline]] void make_ready(fibre& ready, place where) noexcept {
    if (where == place::last) {
      const auto push = [&](ready_list& list) { list.push_last(ready); };
      return pooled_ ? ready_.locked(push) : push(ready_);
    }
    if (pooled_) return make_ready_pooled(ready);
    if (!ready.is_plain()) distrust_stack();
    has_fast_path() ? make_ready_plain(ready) : ready_.push_next(ready);
  }
  [[gnu::always_inline]] void make_ready_pooled(fibre& ready) noexcept {
    ready_.push_next_locked(ready);
  }

  [[nodiscard]] bool has_ready() const noexcept {
    if (pooled_) return ready_.has_backlog();
    return !ready_.empty() || (has_fast_path() && running->next != nullptr);
  }
  [[nodiscard]] std::uint32_t backlog() const noexcept { return ready_.backlog(); }

  // ---- For the executor.

  // Only the slow path reports transfers, so an observer turns the others off.
  void observe(worker_observer* watcher) noexcept {
    observer = watcher;
    // A stand-in's id is that of every shared channel, whose waiters are not its own to run.
    pooled_id = watcher == nullptr && pooled_ && home_id != everybody ? home_id : no_id;
  }

  static constexpr executor_id no_id = ~executor_id{0};

  fibre* running = nullptr;
  executor_id fast_id = no_id;    // channels with this owner need no lock
  executor_id pooled_id = no_id;  // channels with this owner need only their lock
  request pending = request::none;
  worker_counts counts;
  std::exception_ptr error;
  worker_observer* observer = nullptr;
  // Waits on the outside that began here, less those that ended here.
  std::int64_t outside_waits = 0;
  const executor_id home_id;
  registry fibres;
  random_source random;

 protected:
  // A turn is measured on the count of switches, so that a switch has only one thing to count. A
  // request that causes none brings the end nearer instead.
  [[nodiscard]] std::int64_t clock() const noexcept {
    return static_cast<std::int64_t>(counts.switches.get());
  }

  stealable_list ready_;
  fibre* successor_ = nullptr;
  std::uintptr_t driver_stack_ = 0;
  std::int64_t turn_end_ = 0;
  std::int64_t unchecked_until_ = 0;  // the same, or 0 if the stack is not trusted
  bool pooled_;
  bool trusts_stack_ = true;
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
  if (!claimed.release_claim()) return;
  worker* self = this_worker;
  if (self != nullptr && self->serves(claimed)) {
    self->make_ready(claimed, where);
  } else {
    claimed.home->owner().post(claimed);
  }
}

inline void wake_all(ready_list& claimed) noexcept {
  while (fibre* next = claimed.pop()) wake(*next, place::last);
}

}  // namespace ramie::detail
