#include <ramie/io/spare_threads.h>
#include <ramie/io/system_call.h>

#include <chrono>
#include <condition_variable>
#include <cstddef>
#include <deque>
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

  // Never destroyed: a thread may still be blocked when the process exits.
  static spare_threads& of_process() {
    static auto* const threads = new spare_threads;
    return *threads;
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

}  // namespace

void run_on_spare_thread(std::function<void()> job) {
  spare_threads::of_process().run(std::move(job), true);
}

bool try_spare_thread(std::function<void()> job) {
  return spare_threads::of_process().run(std::move(job), false);
}

}  // namespace ramie::detail
