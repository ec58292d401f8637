// The driver's loop on a pool that nobody observes. It serves the commonest requests itself, as a
// switch over all of them would cost an indirect branch.
#include <ramie/rtl/fibre/lifetime.h>
#include <ramie/rtl/worker/driver.h>

#include <cassert>
#include <utility>

namespace ramie::detail {

// Resumes the fibre's frames until one leaves a request, and takes that. Gives none once the last
// has returned.
[[gnu::always_inline]] inline request driver::run_pooled(fibre& current) noexcept {
  do {
    resume(current.top, current);
    if (pending >= request::parked || (pending != request::none && !go_on_within(current))) {
      return std::exchange(pending, request::none);
    }
  } while (current.top);
  return request::none;
}

// A fibre that has returned.
[[gnu::always_inline]] inline void driver::retire_pooled(fibre& over) noexcept {
  assert(!error);  // unwind() leaves a request
  const std::uint32_t life = life_of(over);
  if (!is_last_reference(life)) [[unlikely]]
    return retire(over, ending::finished);
  over.home->remove(over);
  counts.finished.add();
  destroy(over, life);
}

void driver::drive_pool(fibre* current) noexcept {
  std::int64_t switches = clock();
  for (;;) {
    counts.switches.set(++switches);
    running = current;
    const request asked = current->needs_attention() && !attend(*current)
                              ? std::exchange(pending, request::none)
                              : run_pooled(*current);
    if (asked == request::hand_over) {
      make_ready_pooled(*current);
      current = take_successor();
      if (switches >= turn_end_) [[unlikely]]
        break;
      continue;
    }
    if (asked == request::none) {  // no frame is left
      retire_pooled(*current);
    } else if (asked != request::park || (current->mode & wait_mode::outside) != 0 ||
               !current->try_park()) [[unlikely]] {
      current = serve(*current, asked);
      if (current == nullptr) return;
      if (switches >= turn_end_) break;
      continue;
    }
    if (switches >= turn_end_) [[unlikely]]
      return;
    current = ready_.pop_locked();
    if (current == nullptr) [[unlikely]]
      return;
  }
  make_ready_pooled(*current);
}

}  // namespace ramie::detail
