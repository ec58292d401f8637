// WHO GETS A BIAS. A thread earns by taking one spin lock many times in a row, and buys the bias of
// the lock at which it has earned enough. It gets the price back if the bias ends cheaply, and
// falls into debt if that takes a remote fence. Each fence has thus been paid for, though a thread
// that holds many biases can meet as many in a row.
#include <ramie/rtl/biased_lock.h>
#include <ramie/rtl/remote_fence.h>

#include <algorithm>

namespace ramie::detail {
namespace {

// A remote fence interrupts every worker in the process.
std::int64_t price_of_bias() noexcept {
  const std::int64_t workers = std::max(badge::number_worn(), 2U);
  return workers * bias_price_per_worker.load(std::memory_order_relaxed);
}

// Beyond its own tens of microseconds, a fence can put two busy stages out of step for long.
constexpr int prices_of_a_fence = 16;

// Fewer uses in a row earn nothing.
std::uint8_t length_of_run() noexcept {
  return static_cast<std::uint8_t>(std::min<std::int64_t>(price_of_bias(), UINT8_MAX));
}

// Pays for a run, and gives whether that has bought a bias.
bool buys_bias(badge& own) noexcept {
  if (&own == &no_badge || !has_remote_fence()) return false;
  const std::int64_t price = price_of_bias();
  const bool buys = own.balance.load(std::memory_order_relaxed) + length_of_run() >= price;
  own.balance.fetch_add(length_of_run() - (buys ? price : 0), std::memory_order_relaxed);
  return buys;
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
  } else if (buys_bias(own)) {
    user_.store(mark + bias_bit, std::memory_order_relaxed);
  }
  run_left_ = length_of_run();
}

void biased_lock::revoke() noexcept {
  badge& favoured = badge::of(user());
  user_.store(0, std::memory_order_relaxed);
  this_badge->step_away();  // the other may be revoking too
  if (favoured.ring()) {
    favoured.balance.fetch_add(price_of_bias(), std::memory_order_relaxed);
  } else {
    remote_fence();
    favoured.balance.store(-prices_of_a_fence * price_of_bias(), std::memory_order_relaxed);
  }
  favoured.await_exit(this);
}

}  // namespace ramie::detail
