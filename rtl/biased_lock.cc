#include <ramie/rtl/biased_lock.h>
#include <ramie/rtl/remote_fence.h>

#include <algorithm>

namespace ramie::detail {
namespace {

unsigned price_of_bias() noexcept {
  return std::max(badge::number_worn(), 2U) * bias_price_per_worker.load(std::memory_order_relaxed);
}

// A channel has only a byte to spare for the count, so a badge adds up the runs.
std::uint8_t length_of_run() noexcept {
  return static_cast<std::uint8_t>(std::min<unsigned>(price_of_bias(), UINT8_MAX));
}

}  // namespace

void biased_lock::contend() noexcept {
  badge& own = *this_badge;
  own.step_away();  // the holder may be revoking
  spin_.lock();
  count_use(own);
}

// The badge needs an answer, the lock has a new user, or the same one has completed a run.
void biased_lock::review_bias() noexcept {
  badge& own = *this_badge;
  const std::uint8_t mark = own.mark();
  if (own.shown() != mark) own.answer();
  if (user() == mark + bias_bit) return;
  if (user() != mark) {
    if (is_biased()) revoke();
    user_.store(mark, std::memory_order_relaxed);
  } else if (run_left_ != 0) {
    return;
  } else if (&own != &no_badge && own.save_up(length_of_run(), price_of_bias()) &&
             has_remote_fence()) {
    user_.store(mark + bias_bit, std::memory_order_relaxed);
  }
  run_left_ = length_of_run();
}

void biased_lock::revoke() noexcept {
  badge& favoured = badge::of(user());
  user_.store(0, std::memory_order_relaxed);
  this_badge->step_away();  // the other may be revoking too
  if (!favoured.ring()) remote_fence();
  favoured.await_exit(this);
}

}  // namespace ramie::detail
