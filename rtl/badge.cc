#include <ramie/rtl/badge.h>
#include <ramie/rtl/spin_lock.h>

#include <array>
#include <chrono>
#include <utility>

namespace ramie::detail {
namespace {

constinit std::array<badge, UINT8_MAX / 2> badges;
constinit std::atomic<unsigned> badges_worn{0};  // only a hint

}  // namespace

badge& badge::of(std::uint8_t mark) noexcept { return badges[(mark / 2) - 1]; }

unsigned badge::number_worn() noexcept { return badges_worn.load(std::memory_order_relaxed); }

void badge::step_away() noexcept {
  if (this != &no_badge) word_.exchange(mark() | away, std::memory_order_acq_rel);
}

void badge::answer() noexcept { word_.exchange(mark(), std::memory_order_acq_rel); }

bool badge::ring() noexcept {
  if ((word_.fetch_or(rung, std::memory_order_acq_rel) & away) != 0) return true;
  // A worker that is handing off answers within a few crossings of a cache line.
  const auto limit = std::chrono::steady_clock::now() + std::chrono::microseconds(3);
  while ((word_.load(std::memory_order_acquire) & rung) != 0) {
    if (std::chrono::steady_clock::now() >= limit) return false;
    relax();
  }
  return true;
}

void badge::await_exit(const void* lock) const noexcept {
  for (backoff wait; named_.load(std::memory_order_acquire) == lock;) wait.pause();
}

badge_scope::badge_scope() noexcept {
  std::uint8_t mark = 0;
  for (badge& each : badges) {
    mark += 2;
    if (each.worn_.load(std::memory_order_relaxed)) continue;
    // Acquire pairs with the release in the destructor, and hands on what the biases guard.
    if (each.worn_.exchange(true, std::memory_order_acquire)) continue;
    each.word_.exchange(mark, std::memory_order_acq_rel);
    badges_worn.fetch_add(1, std::memory_order_relaxed);
    this_badge = &each;
    return;
  }
}

badge_scope::~badge_scope() {
  badge* const own = std::exchange(this_badge, &no_badge);
  if (own == &no_badge) return;
  own->step_away();
  badges_worn.fetch_sub(1, std::memory_order_relaxed);
  own->worn_.store(false, std::memory_order_release);
}

}  // namespace ramie::detail
