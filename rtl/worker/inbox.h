#pragma once

#include <ramie/rtl/worker/poller.h>
#include <ramie/rtl/worker/ready_list.h>
#include <ramie/rtl/worker/turn.h>

#include <atomic>
#include <condition_variable>
#include <memory>
#include <mutex>
#include <thread>

namespace ramie::detail {

// Where other threads leave an executor's ready fibres, and where one of its workers sleeps until
// they do. Mail is set and the sleeper woken under one hold of the mutex, and the sleeper looks
// for mail under the hold with which it goes to sleep, so none is slept through.
class inbox {
 public:
  using lock_type = std::unique_lock<std::mutex>;

  // About what it costs to sleep and be woken, and so how long an idle worker spins first.
  static constexpr duration spin_time = std::chrono::microseconds(60);

  [[nodiscard]] lock_type lock() {
    lock_type held(mutex_);
    times_locked_.add();
    return held;
  }
  // Tests read this, since a pool's workers must not share a lock while they are busy.
  [[nodiscard]] std::uint64_t times_locked() const noexcept { return times_locked_.get(); }

  // A scheduler may never look up by itself, so mail ends its worker's turn. A pool's turns are
  // always timed.
  void interrupt_with_mail(turn& only) noexcept { turn_ = &only; }

  // `where` is place::urgent or place::last.
  void post(fibre& ready, place where) noexcept;

  // Mail with no fibre in it: has a worker look around, and also whoever waits on `onlookers`.
  void alert() noexcept;

  // Exact under the lock; otherwise a hint, which collect() follows up under the lock.
  [[nodiscard]] bool has_mail() const noexcept { return has_mail_.load(std::memory_order_relaxed); }

  // Gives whether the latest of the mail has come from another thread.
  bool collect(fibre_queue& urgent, fibre_queue& others) noexcept;

  // A sleeping worker may ask to be woken by the next announce_work(), which a busy one calls when
  // it has made a fibre ready. That only saves time, so it needs no ordering and may be missed. The
  // first gives whether it was still asking.
  bool ask_for_work(bool asks) noexcept {
    return wants_work_.exchange(asks, std::memory_order_relaxed);
  }
  [[nodiscard]] const std::atomic<bool>& wants_work() const noexcept { return wants_work_; }
  void announce_work() noexcept {
    if (wants_work_.load(std::memory_order_relaxed)) [[unlikely]]
      wake_for_work();
  }

  // Spins until mail or `deadline`, for a worker that has been idle since `start`. Gives false, at
  // once, if another thread has had the processor.
  bool spin_until(time_point deadline, time_point start) const noexcept;

  // Sleeps until mail, wake_sleeper(), an event of the poller's or `deadline`. It may return early.
  // One worker at a time calls it.
  void sleep(lock_type& held, time_point deadline) noexcept;

  // Ends a sleep(), if there is one. The caller holds the lock.
  void wake_sleeper() noexcept;

  // While no worker runs, a host (see host.h) waits for the poller, and counts as the sleeper.
  void begin_host_sleep(bool has_work) noexcept;
  void end_host_sleep() noexcept;

  // Lets the poller, if there is one, wake what it can without waiting, unless another worker is at
  // it. The second does nothing if that was done a moment ago.
  void poll() noexcept;
  void poll_now_and_then(time_point present) noexcept;

  // Acquire pairs with the release in ensure_poller().
  [[nodiscard]] poller* find_poller() const noexcept {
    return poller_.load(std::memory_order_acquire);
  }
  poller& ensure_poller(std::unique_ptr<poller> (*make)());

  // In the child of a fork, the threads that run an executor may have been left behind. Its state
  // may then be half changed and locked, so all mail to it is dropped.
  void leave_behind() noexcept { is_left_behind_ = true; }
  [[nodiscard]] bool is_left_behind() const noexcept { return is_left_behind_; }

  // For threads that wait, under the lock, for a pool to come to rest or to fail.
  std::condition_variable onlookers;
  // For a pool's other sleeping workers. If work is asked for and nobody is in sleep(), an
  // announcement or mail wakes one of them.
  std::condition_variable followers;

 private:
  enum class sleeper : std::uint8_t { none, on_bell, in_poller };

  // Who has the poller. Nobody ever waits for it: a sleeper does without, and is woken once it is
  // free.
  enum class polling : std::uint8_t { free, taken, wanted };

  void ring() noexcept;
  void wake_for_work() noexcept;

  // Busy workers read these, which seldom change.
  alignas(64) std::atomic<bool> wants_work_{false};
  std::atomic<poller*> poller_{nullptr};
  turn* turn_ = nullptr;
  bool is_left_behind_ = false;

  // Idle workers spin on this, so it keeps a cache line apart from the mutex.
  alignas(64) std::atomic<bool> has_mail_{false};

  alignas(64) std::atomic<polling> polling_{polling::free};
  std::atomic<time_point> last_poll_{};

  alignas(64) std::mutex mutex_;
  fibre_queue urgent_;
  fibre_queue others_;
  std::thread::id sender_;  // of the latest mail
  std::condition_variable bell_;
  sleeper sleeper_ = sleeper::none;
  counter times_locked_;
  std::unique_ptr<poller> owned_poller_;
};

}  // namespace ramie::detail
