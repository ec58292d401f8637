#include <ramie/rtl/executor/remote_calls.h>
#include <ramie/rtl/sync/fork.h>

#include <new>
#include <utility>

namespace ramie::detail {

bool remote_calls::is_safe_to_touch() const noexcept {
  if (mail_.is_left_behind()) return false;
  // On the scheduler's own thread the caller is inside one of its frames, so it stands still too.
  return running_thread_ == std::thread::id() || running_thread_ == std::this_thread::get_id();
}

bool remote_calls::run_or_send(remote_call job) noexcept try {
  if (is_safe_to_touch()) {
    job.run(job.subject);
  } else if (!mail_.is_left_behind()) {
    sent_.count < sent_.first.size() ? void(sent_.first[sent_.count] = job)
                                     : sent_.rest.push_back(job);
    ++sent_.count;
    has_calls_.store(true, std::memory_order_relaxed);
    mail_.alert();
  }
  return true;
} catch (const std::bad_alloc&) {
  return false;
}

bool remote_calls::begin_running() noexcept {
  const auto lock = lock_process();
  if (running_thread_ != std::thread::id()) return false;
  running_thread_ = std::this_thread::get_id();
  return true;
}

void remote_calls::end_running() noexcept {
  for (;; run_all()) {
    const auto lock = lock_process();
    if (sent_.count == 0) {
      running_thread_ = {};
      return;
    }
  }
}

void remote_calls::run_all() noexcept {
  if (!has_calls_.load(std::memory_order_relaxed)) return;
  auto lock = lock_process();
  has_calls_.store(false, std::memory_order_relaxed);
  const backlog jobs = std::exchange(sent_, {});
  lock.unlock();
  for (std::size_t i = 0; i < jobs.count; ++i) {
    const remote_call& job =
        i < jobs.first.size() ? jobs.first[i] : jobs.rest[i - jobs.first.size()];
    job.run(job.subject);
  }
}

}  // namespace ramie::detail
