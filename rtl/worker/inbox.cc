#include <ramie/rtl/worker/inbox.h>
#include <ramie/rtl/worker/worker.h>

#include <thread>
#include <utility>

namespace ramie::detail {

// The executor may be destroyed as soon as it has the fibre, so nothing follows the unlock.
void inbox::post(fibre& ready) noexcept {
  const lock_type held = lock();
  mail_.push_last(ready);
  has_mail_.store(true, std::memory_order_relaxed);
  wake_sleeper();
}

void inbox::alert() noexcept {
  const lock_type held = lock();
  has_mail_.store(true, std::memory_order_relaxed);
  wake_sleeper();
}

void inbox::collect(ready_list& arrivals) noexcept {
  const lock_type held = lock();
  arrivals.append(mail_);
  has_mail_.store(false, std::memory_order_relaxed);
}

// After a while it yields, as the thread that it waits for may be queued on this very processor.
bool inbox::spin_until(time_point deadline, time_point start) const noexcept {
  constexpr auto moment = std::chrono::microseconds(5);
  for (time_point present = now_real(); !has_mail() && present < deadline;) {
    const bool yields = present >= start + moment;
    yields ? std::this_thread::yield() : relax();
    const time_point before = std::exchange(present, now_real());
    if (yields && present - before > moment) return false;
  }
  return true;
}

void inbox::sleep(lock_type& held, time_point deadline) noexcept {
  if (has_mail()) return;
  if (owned_poller_ != nullptr && !polling_) {
    sleeper_ = sleeper::in_poller;
    poll_unlocked(held, deadline);
  } else {
    sleeper_ = sleeper::on_bell;
    deadline == never ? bell_.wait(held) : static_cast<void>(bell_.wait_until(held, deadline));
  }
  sleeper_ = sleeper::none;
}

void inbox::wake_sleeper() noexcept {
  const sleeper where = std::exchange(sleeper_, sleeper::none);
  if (where == sleeper::on_bell) bell_.notify_one();
  if (where == sleeper::in_poller) owned_poller_->interrupt();
}

void inbox::begin_host_sleep(bool has_work) noexcept {
  const lock_type held = lock();
  sleeper_ = sleeper::in_poller;
  if (has_work || has_mail()) wake_sleeper();
}

void inbox::end_host_sleep() noexcept {
  const lock_type held = lock();
  sleeper_ = sleeper::none;
}

void inbox::poll() noexcept {
  lock_type held = lock();
  if (polling_) return;
  poll_unlocked(held, time_point::min());
  wake_sleeper();  // a worker that went to sleep meanwhile could not have the poller, and now can
}

void inbox::poll_unlocked(lock_type& held, time_point deadline) noexcept {
  polling_ = true;
  held.unlock();
  owned_poller_->poll(deadline);
  held.lock();
  polling_ = false;
}

poller& inbox::ensure_poller(std::unique_ptr<poller> (*make)()) {
  if (poller* existing = find_poller()) return *existing;
  const lock_type held = lock();
  if (owned_poller_ == nullptr) {
    owned_poller_ = make();
    if (this_worker != nullptr) this_worker->watch_clock();
    poller_.store(owned_poller_.get(), std::memory_order_release);  // pairs with find_poller()
    wake_sleeper();
  }
  return *owned_poller_;
}

}  // namespace ramie::detail
