#include <ramie/rtl/sync/spin_lock.h>

#include <chrono>
#include <thread>

namespace ramie::detail {

void backoff::pause() noexcept {
  constexpr unsigned first_pause = 4;
  constexpr unsigned spinning_rounds = 7;
  constexpr unsigned yielding_rounds = 8;
  if (round_ < spinning_rounds) {
    for (unsigned i = 0; i < first_pause << round_; ++i) relax();
  } else if (round_ < spinning_rounds + yielding_rounds) {
    std::this_thread::yield();
  } else {
    std::this_thread::sleep_for(std::chrono::microseconds(50));
    return;
  }
  ++round_;
}

void spin_lock::contend() noexcept {
  backoff wait;
  do {
    wait.pause();
  } while (held_.load(std::memory_order_relaxed) || !try_lock());
}

}  // namespace ramie::detail
