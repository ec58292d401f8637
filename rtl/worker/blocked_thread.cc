#include <ramie/rtl/errors.h>
#include <ramie/rtl/fibre/blocker.h>
#include <ramie/rtl/worker/blocked_thread.h>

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
  fibre_.home = &worker_.fibres_;
  worker_.running_ = &fibre_;
}

// Gives false if it has given up.
bool blocked_thread::finish_request(const wait_limit& limit) {
  while (worker_.pending_ == action::park) {
    worker_.pending_ = action::none;
    if (worker_.commit_park(fibre_, false) && !sleep(limit)) {
      if (fibre_.mark_cancelled()) {
        fibre_.abandon_wait();
        return false;
      }
      sleep({});  // a partner has the claim, and is moving the value
    }
    worker_.finish_wait(fibre_);
  }
  return worker_.pending_ != action::cancel;
}

// Gives false if `limit` comes before the fibre is woken.
bool blocked_thread::sleep(const wait_limit& limit) noexcept {
  // A partner that is running usually answers sooner than the kernel could put this thread to
  // sleep.
  constexpr int patience = 500;
  for (int i = 0; i < patience && !mail_.has_mail() && !limit.stop.stop_requested(); ++i) relax();
  const std::stop_callback on_stop(limit.stop, [this] { mail_.alert(); });
  for (fibre_queue woken;;) {
    if (!mail_.has_mail()) {
      inbox::lock_type held = mail_.lock();
      mail_.sleep(held, limit.deadline);
    }
    mail_.collect(woken, woken);
    if (woken.pop() != nullptr) return true;
    if (limit.stop.stop_requested() || now_real() >= limit.deadline) return false;
  }
}

}  // namespace ramie::detail
