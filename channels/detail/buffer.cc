#include <ramie/channels/detail/buffer.h>

#include <algorithm>
#include <chrono>

namespace ramie::detail {

void buffer::linger(cursor& self) noexcept {
  using clock = std::chrono::steady_clock;
  constexpr auto first_look = std::chrono::nanoseconds(100);
  constexpr auto last_look = 32 * first_look;
  const std::uint64_t batch = std::min<std::uint64_t>((capacity_ + 1) / 2, 256);

  if (2 * look_across(self) >= batch) return;
  if (self.stalls_to_skip_ > 0) {
    --self.stalls_to_skip_;
    return;
  }
  const std::uint64_t before = self.limit_;
  const clock::time_point start = clock::now();
  for (auto wait = first_look; wait <= last_look; wait *= 2) {
    self.lock.unlock();
    while (clock::now() < start + wait) relax();
    self.lock.lock();
    if (look_across(self) >= batch) break;
  }

  // Requests and replies gain nothing, so each time that it has not paid, it is tried less often.
  const bool paid = self.limit_ - before >= std::min<std::uint64_t>(batch, 4);
  self.penalty_ = paid ? 0 : static_cast<std::uint8_t>(std::min(2 * self.penalty_ + 1, 255));
  self.stalls_to_skip_ = self.penalty_;
}

}  // namespace ramie::detail
