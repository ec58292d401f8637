#include <ramie/rtl/memory/trim.h>

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <cstdlib>
#include <utility>

namespace ramie::detail {
namespace {

using trim_clock = std::chrono::steady_clock;
constexpr trim_clock::time_point no_trim = trim_clock::time_point::max();

// Threads update these without a lock, as a race costs only a trim too many or too few.
constinit std::atomic<std::ptrdiff_t> bytes_held{0};
constinit std::atomic<std::ptrdiff_t> most_held{0};  // since the last fall
constinit std::atomic<std::ptrdiff_t> peak{0};
constinit std::atomic<std::ptrdiff_t> bytes_fallen{0};  // in all falls together
constinit std::atomic<std::uint64_t> falls{1};
constinit std::atomic<std::uint64_t> falls_trimmed_by_any{1};

struct thread_share {
  std::ptrdiff_t unreported = 0;
  std::uint64_t falls_trimmed = 0;   // 0 until the thread first reports
  std::ptrdiff_t bytes_trimmed = 0;  // `bytes_fallen` as of those falls
  trim_clock::time_point deadline = no_trim;

  [[nodiscard]] bool owes_trim() const noexcept {
    return falls_trimmed != 0 && falls_trimmed != falls.load(std::memory_order_relaxed);
  }
};
constinit thread_local thread_share own_share;

[[gnu::noinline]] void report_held() noexcept {
  if (own_share.falls_trimmed == 0) {
    own_share.bytes_trimmed = bytes_fallen;
    own_share.falls_trimmed = falls;
  }
  const std::ptrdiff_t held = bytes_held += std::exchange(own_share.unreported, 0);
  const std::ptrdiff_t most = most_held;
  const bool has_fallen = most - held >= std::clamp<std::ptrdiff_t>(most / 8, 8 << 20, 64 << 20);
  if (has_fallen || held > most) most_held = held;
  if (held > peak) peak = held;
  if (!has_fallen) return;
  bytes_fallen += most - held;
  ++falls;
}

}  // namespace

void count_held(std::ptrdiff_t bytes) noexcept {
  constexpr std::ptrdiff_t batch = 256 << 10;
  if (std::abs(own_share.unreported += bytes) >= batch) report_held();
}

// A peak counts until this thread has trimmed after it, so a trim costs only as much as its falls.
std::size_t bytes_below_peak() noexcept {
  const std::ptrdiff_t recent_peak = most_held + (bytes_fallen - own_share.bytes_trimmed);
  return std::max<std::ptrdiff_t>(std::min(peak.load(), recent_peak) - bytes_held, 0);
}

trim_clock::time_point trim_deadline() noexcept {
  if (own_share.deadline == no_trim && own_share.owes_trim()) {
    own_share.deadline = trim_clock::now() + std::chrono::seconds(1);
  }
  return own_share.deadline;
}

bool trim() noexcept {
  if (!own_share.owes_trim()) return false;
  const std::uint64_t latest = own_share.falls_trimmed = falls;
  const std::ptrdiff_t fallen = bytes_fallen;
  own_share.deadline = no_trim;
  release_free_memory(falls_trimmed_by_any.exchange(latest) != latest);
  own_share.bytes_trimmed = fallen;
  return true;
}

bool trim_if_due() noexcept {
  return own_share.owes_trim() && trim_deadline() <= trim_clock::now() && trim();
}

}  // namespace ramie::detail
