// The ticker is one thread for the whole process, which ends every timed turn once a millisecond.
//
// A worker cannot do that for itself. Any request may be followed by a slow step, and reading the
// clock at each would take several times as long as a switch. The ticker knows only of workers that
// have begun a turn lately. It sleeps when there are none, and its thread ends if that lasts.
//
// tests/model/turn.pml checks the protocol; change the two together.
#include <pthread.h>
#include <ramie/rtl/sync/deadline.h>
#include <ramie/rtl/sync/fork.h>
#include <ramie/rtl/sync/signals_blocked.h>
#include <ramie/rtl/worker/tick_call.h>
#include <ramie/rtl/worker/turn.h>
#include <sched.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <chrono>
#include <cstdint>
#include <ctime>
#include <memory>
#include <mutex>
#include <thread>
#include <utility>

namespace ramie::detail {

using namespace std::chrono_literals;

// It has nothing to construct or destroy, since its thread may outlive main().
class turn::ticker {
 public:
  static ticker only;

  // Gives false if the system refuses a thread.
  bool add(turn& newcomer) noexcept {
    std::unique_lock guard(mutex_);
    const bool had_thread = has_thread_;
    if (!had_thread && !start_thread()) return false;
    newcomer.next_ = std::exchange(first_, &newcomer);
    newcomer.link_ = &first_;
    if (newcomer.next_ != nullptr) newcomer.next_->link_ = &newcomer.next_;
    guard.unlock();
    ::pthread_cond_broadcast(&wanted_);
    if (!had_thread) ::sched_yield();  // on this processor, it would otherwise start late
    return true;
  }

  void remove(turn& member) noexcept {
    const std::lock_guard guard(mutex_);
    if (member.link_ != nullptr) unlink(member);
  }

 private:
  static const after_fork forget_parents_thread;

  // A program whose schedulers and pools are gone has no thread of ramie's when it forks.
  void stop_if_idle() noexcept {
    std::unique_lock guard(mutex_);
    if (!has_thread_ || first_ != nullptr) return;
    has_thread_ = false;
    const pthread_t idle = thread_;
    guard.unlock();
    ::pthread_cond_broadcast(&wanted_);
    ::pthread_join(idle, nullptr);
  }

  [[nodiscard]] bool is_own_thread() const noexcept {
    return has_thread_ && ::pthread_equal(thread_, ::pthread_self()) != 0;
  }

  static void unlink(turn& member) noexcept {
    *member.link_ = member.next_;
    if (member.next_ != nullptr) member.next_->link_ = member.link_;
    member.link_ = nullptr;
  }

  bool start_thread() noexcept {
    if (now_real() < next_attempt_) return false;
    const signals_blocked undisturbed;
    const auto enter = [](void* /*nothing*/) -> void* {
      only.run();
      return nullptr;
    };
    has_thread_ = ::pthread_create(&thread_, nullptr, enter, nullptr) == 0;
    if (!has_thread_) next_attempt_ = now_real() + 100ms;
    return has_thread_;
  }

  void run() noexcept {
    ask_for_short_slices();
    std::unique_lock guard(mutex_);
    while (await_members()) {
      guard.unlock();
      std::this_thread::sleep_for(1ms);
      tick_call::make_all();
      guard.lock();
      for (turn* next = first_; next != nullptr;) tick(*std::exchange(next, next->next_));
    }
    if (!is_own_thread()) return;
    has_thread_ = false;
    ::pthread_detach(thread_);
  }

  // Gives false if there has been none for a fifth of a second, or the thread has been stopped.
  bool await_members() noexcept {
    timespec limit{};
    ::clock_gettime(CLOCK_REALTIME, &limit);
    limit.tv_nsec += 200'000'000;
    limit.tv_sec += limit.tv_nsec / 1'000'000'000;
    limit.tv_nsec %= 1'000'000'000;
    while (first_ == nullptr && is_own_thread() &&
           ::pthread_cond_timedwait(&wanted_, mutex_.native_handle(), &limit) == 0) {
    }
    return first_ != nullptr && is_own_thread();
  }

  // Ends the turn, or drops a worker that has not asked for that since the last tick.
  static void tick(turn& member) noexcept {
    watch seen = watch::ticked;
    if (member.watch_.compare_exchange_strong(seen, watch::off)) return unlink(member);
    member.watch_.store(watch::ticked);
    member.end();
  }

  // When every processor is busy, Linux from 6.12 on lets a thread that wakes go first only if its
  // time slice is the shorter. Other versions ignore or refuse this.
  static void ask_for_short_slices() noexcept {
    struct {
      std::uint32_t size, policy;
      std::uint64_t flags;
      std::int32_t nice;
      std::uint32_t priority;
      std::uint64_t runtime, deadline, period;
    } attributes{};
    if (::syscall(SYS_sched_getattr, 0, &attributes, sizeof attributes, 0) != 0) return;
    attributes.runtime = std::chrono::nanoseconds(100us).count();
    if (attributes.policy == SCHED_OTHER) ::syscall(SYS_sched_setattr, 0, &attributes, 0);
  }

  std::mutex mutex_;  // guards the rest
  pthread_cond_t wanted_ = PTHREAD_COND_INITIALIZER;
  turn* first_ = nullptr;
  bool has_thread_ = false;
  pthread_t thread_{};
  time_point next_attempt_{};
};

constinit turn::ticker turn::ticker::only;
const after_fork turn::ticker::forget_parents_thread([]() noexcept { std::construct_at(&only); },
                                                     []() noexcept { only.stop_if_idle(); });

void turn::forget_ticker() noexcept {
  watch_.store(watch::off, std::memory_order_relaxed);
  link_ = nullptr;
  end();
}

void turn::leave_ticker() noexcept {
  if (std::exchange(has_been_timed_, false)) ticker::only.remove(*this);
  watch_.store(watch::off, std::memory_order_relaxed);
}

// With no ticker, the only way to be on time is to look up after every request.
void turn::ask_for_tick() noexcept {
  has_been_timed_ = true;
  if (watch_.exchange(watch::wanted) != watch::off || ticker::only.add(*this)) return;
  watch_.store(watch::off, std::memory_order_relaxed);
  end();
  tick_call::make_all();
}

}  // namespace ramie::detail
