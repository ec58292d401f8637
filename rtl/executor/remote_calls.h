// How other threads get at a scheduler, whose fibres and channels have no locks.
//
// A thread may touch them only while it holds lock_process() and the scheduler is_safe_to_touch().
// Otherwise it sends a remote call, which the scheduler's own thread makes after its turn.
#pragma once

#include <ramie/rtl/worker/inbox.h>

#include <array>
#include <atomic>
#include <cstddef>
#include <thread>
#include <vector>

namespace ramie::detail {

struct remote_call {
  void (*run)(void* subject) noexcept;
  void* subject;
};

// A pool has locks, and never begins running in this sense. So its calls are made at once.
class remote_calls {
 public:
  explicit remote_calls(inbox& mail) noexcept : mail_(mail) {}

  // The caller holds lock_process() for these two.
  [[nodiscard]] bool is_safe_to_touch() const noexcept;
  // Runs `job` at once if is_safe_to_touch(), and else sends it. Gives false if there is no memory
  // for that; there is room again once the scheduler has had the lock.
  [[nodiscard]] bool run_or_send(remote_call job) noexcept;

  // The calling thread owns the scheduler between these two calls. The first gives false if a
  // thread already does.
  [[nodiscard]] bool begin_running() noexcept;
  void end_running() noexcept;
  // For that thread, when it has had mail.
  void run_all() noexcept;

 private:
  // Calls are sent by destructors, which cannot report that memory has run out. So the first few
  // need none.
  struct backlog {
    std::size_t count = 0;
    std::array<remote_call, 16> first{};
    std::vector<remote_call> rest;
  };

  inbox& mail_;
  std::thread::id running_thread_;
  backlog sent_;
  std::atomic<bool> has_calls_{false};  // the mail publishes it
};

}  // namespace ramie::detail
