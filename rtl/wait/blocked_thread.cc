#include <ramie/rtl/errors.h>
#include <ramie/rtl/wait/blocked_thread.h>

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

void blocked_thread::finish_request() {
  while (std::exchange(worker_.pending, action::none) == action::park) {
    if (worker_.commit_park(fibre_, false)) sleep();
    worker_.finish_wait(fibre_);
  }
}

void blocked_thread::sleep() noexcept {
  // A partner that is running usually answers sooner than the kernel could put this thread to
  // sleep.
  constexpr int patience = 500;
  for (int i = 0; i < patience && !posted_.load(std::memory_order_relaxed); ++i) relax();
  std::unique_lock lock(mutex_);
  wake_.wait(lock, [this] { return posted_.load(std::memory_order_relaxed); });
  posted_.store(false, std::memory_order_relaxed);
}

}  // namespace ramie::detail
