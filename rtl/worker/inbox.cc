#include <ramie/rtl/worker/inbox.h>

#include <thread>
#include <utility>

namespace ramie::detail {

// The executor may be destroyed as soon as it has the fibre, so nothing follows the unlock.
void inbox::post(fibre& ready, place where) noexcept {
  if (is_left_behind_) return;
  const lock_type held = lock();
  (where == place::urgent ? urgent_ : others_).push_last(ready);
  ring();
}

void inbox::alert() noexcept {
  if (is_left_behind_) return;
  const lock_type held = lock();
  ring();
  onlookers.notify_all();
}

void inbox::ring() noexcept {
  sender_ = std::this_thread::get_id();
  if (has_mail()) return;
  has_mail_.store(true, std::memory_order_relaxed);
  if (turn_ != nullptr) turn_->end();
  if (sleeper_ == sleeper::none && wants_work_.load(std::memory_order_relaxed))
    followers.notify_one();
  wake_sleeper();
}

bool inbox::collect(fibre_queue& urgent, fibre_queue& others) noexcept {
  const lock_type held = lock();
  urgent.append(urgent_);
  others.append(others_);
  has_mail_.store(false, std::memory_order_relaxed);
  return sender_ != std::this_thread::get_id();
}

void inbox::wake_for_work() noexcept {
  if (!ask_for_work(false)) return;
  const lock_type held = lock();
  sleeper_ == sleeper::none ? followers.notify_one() : wake_sleeper();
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
  if (owned_poller_ != nullptr && polling_.exchange(polling::wanted) == polling::free) {
    sleeper_ = sleeper::in_poller;
    held.unlock();
    find_poller()->poll(deadline);
    polling_ = polling::free;
    held = lock();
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

// A poll is a system call, and turns may be only microseconds long.
void inbox::poll_now_and_then(time_point present) noexcept {
  constexpr auto interval = std::chrono::microseconds(200);
  if (find_poller() == nullptr || present - last_poll_.load(std::memory_order_relaxed) < interval)
    return;
  last_poll_.store(present, std::memory_order_relaxed);
  poll();
}

void inbox::poll() noexcept {
  polling seen = polling_.load(std::memory_order_relaxed);
  if (find_poller() == nullptr || seen != polling::free ||
      !polling_.compare_exchange_strong(seen, polling::taken)) {
    return;
  }
  find_poller()->poll(time_point::min());
  if (polling_.exchange(polling::free) == polling::taken) return;
  const lock_type held = lock();
  wake_sleeper();
}

poller& inbox::ensure_poller(std::unique_ptr<poller> (*make)()) {
  if (poller* existing = find_poller()) return *existing;
  const lock_type held = lock();
  if (owned_poller_ == nullptr) {
    owned_poller_ = make();
    poller_.store(owned_poller_.get(), std::memory_order_release);  // pairs with find_poller()
    wake_sleeper();
  }
  return *owned_poller_;
}

}  // namespace ramie::detail
