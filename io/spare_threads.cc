#include <ramie/io/spare_threads.h>
#include <ramie/io/system_call.h>
#include <ramie/rtl/sync/fork.h>

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstddef>
#include <deque>
#include <memory>
#include <mutex>
#include <thread>
#include <utility>

namespace ramie::detail {
namespace {

constexpr std::size_t most_threads = 512;
constexpr auto longest_idleness = std::chrono::seconds(5);

class spare_threads {
 public:
  // Unless the job `may_queue`, this gives false if no thread can take it now.
  bool run(std::function<void()> job, bool may_queue) {
    std::unique_lock held(mutex_);
    if (idle_ <= jobs_.size() && threads_ < most_threads) hire(may_queue);
    if (idle_ <= jobs_.size() && !may_queue) return false;
    jobs_.push_back(std::move(job));
    held.unlock();
    has_job_.notify_one();
    return true;
  }

 private:
  void hire(bool needs_one) {
    try {
      std::thread([this] { serve(); }).detach();
      ++threads_;
      ++idle_;
    } catch (const std::system_error& refusal) {
      if (needs_one && threads_ == 0)
        cannot("start", "a thread for a blocking call", refusal.code());
    }
  }

  void serve() {
    std::unique_lock held(mutex_);
    while (has_job_.wait_for(held, longest_idleness, [this] { return !jobs_.empty(); })) {
      std::function<void()> job = std::move(jobs_.front());
      jobs_.pop_front();
      --idle_;
      held.unlock();
      std::exchange(job, nullptr)();
      held.lock();
      ++idle_;
    }
    --idle_;
    --threads_;
  }

  std::mutex mutex_;
  std::condition_variable has_job_;
  std::deque<std::function<void()>> jobs_;
  std::size_t threads_ = 0;
  std::size_t idle_ = 0;
};

// Never destroyed: a thread may still be blocked when the process exits.
constinit std::atomic<spare_threads*> own_threads{nullptr};

// A fork waits for the wakes that are under way, and later ones wait for it at lock_process().
// Sequentially consistent: either the fork sees the count, or the waker sees the flag.
constinit std::atomic<int> wakes_under_way{0};
constinit std::atomic<bool> has_fork_begun{false};

void await_wakes() noexcept {
  has_fork_begun = true;
  for (backoff wait; wakes_under_way != 0;) wait.pause();
}

void forget_threads() noexcept {
  own_threads = nullptr;
  wakes_under_way = 0;
}

const after_fork forget_parents_threads(forget_threads, await_wakes);

spare_threads& threads_of_process() {
  spare_threads* present = own_threads;
  if (present != nullptr) return *present;
  auto made = std::make_unique<spare_threads>();
  return own_threads.compare_exchange_strong(present, made.get()) ? *made.release() : *present;
}

}  // namespace

void run_on_spare_thread(std::function<void()> job) {
  threads_of_process().run(std::move(job), true);
}

bool try_spare_thread(std::function<void()> job) {
  return threads_of_process().run(std::move(job), false);
}

void wake_between_forks(const std::function<void()>& wake) noexcept {
  for (++wakes_under_way; has_fork_begun; ++wakes_under_way) {
    --wakes_under_way;
    const auto lock = lock_process();
    has_fork_begun = false;
  }
  wake();
  --wakes_under_way;
}

}  // namespace ramie::detail
