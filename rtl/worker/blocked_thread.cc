#include <ramie/rtl/errors.h>
#include <ramie/rtl/fibre/blocker.h>
#include <ramie/rtl/worker/blocked_thread.h>

#include <string>

namespace ramie::detail {

void refuse_to_block_a_fibre(const char* call) {
  if (this_worker == nullptr) return;
  misuse(std::string(call) +
         " was called from a fibre, where it would block the whole thread; use co_await instead");
}

blocked_thread::blocked_thread(const char* call)
    : scope_((refuse_to_block_a_fibre(call), worker_)) {
  fibre_.make_pooled();  // whatever it waits for, another thread will claim it
  fibre_.home = &worker_.fibres;
  worker_.running = &fibre_;
}

void blocked_thread::post(fibre& /*ready*/) noexcept {
  // All under the lock: the sleeper destroys this object as soon as it has the lock in turn.
  const std::lock_guard guard(mutex_);
  posted_.store(true, std::memory_order_relaxed);
  wake_.notify_one();
}

// Gives false if it has given up.
bool blocked_thread::finish_request(const wait_limit& limit) {
  while (worker_.pending == action::park) {
    worker_.pending = action::none;
    if (worker_.commit_park(fibre_, false) && !sleep(limit)) {
      if (fibre_.mark_cancelled()) {
        fibre_.blocked_on->withdraw(fibre_);
        return false;
      }
      sleep({});  // a partner has the claim, and is moving the value
    }
    worker_.finish_wait(fibre_);
  }
  return worker_.pending != action::cancel;
}

// Gives false if `limit` comes before post().
bool blocked_thread::sleep(const wait_limit& limit) noexcept {
  const auto is_over = [&] {
    return posted_.load(std::memory_order_relaxed) || limit.stop.stop_requested();
  };
  // A partner that is running usually answers sooner than the kernel could put this thread to
  // sleep.
  constexpr int patience = 500;
  for (int i = 0; i < patience && !is_over(); ++i) relax();
  const std::stop_callback on_stop(limit.stop, [this] {
    const std::lock_guard guard(mutex_);
    wake_.notify_one();
  });
  std::unique_lock lock(mutex_);
  if (limit.deadline == never) {
    wake_.wait(lock, is_over);
  } else {
    wake_.wait_until(lock, limit.deadline, is_over);
  }
  return posted_.exchange(false, std::memory_order_relaxed);
}

}  // namespace ramie::detail
