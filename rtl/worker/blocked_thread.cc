#include <ramie/rtl/errors.h>
#include <ramie/rtl/fibre/blocker.h>
#include <ramie/rtl/worker/blocked_thread.h>
#include <ramie/rtl/worker/inbox.h>

#include <string>

namespace ramie::detail {

void refuse_to_block_a_fibre(const char* call) {
  if (this_worker == nullptr) return;
  misuse(std::string(call) +
         " was called from a fibre, where it would block the whole thread; use co_await instead");
}

struct blocked_thread::stand_in {
  inbox mail;
  const executor_parts parts{.mail = &mail};
  worker self{parts, 0, 0};
  worker_scope scope{self};
  fibre waiting;
};

blocked_thread::blocked_thread(const char* call) {
  refuse_to_block_a_fibre(call);
  own_ = std::make_unique<stand_in>();
  own_->waiting.make_pooled();  // whatever it waits for, another thread will claim it
  own_->waiting.home = &own_->self.fibres_;
  own_->self.running_ = &own_->waiting;
}

blocked_thread::~blocked_thread() = default;

// Gives false if it has given up.
bool blocked_thread::finish_request(const wait_limit& limit) {
  worker& self = own_->self;
  fibre& waiting = own_->waiting;
  while (self.pending_ == action::park) {
    self.pending_ = action::none;
    if (self.commit_park(waiting, false) && !sleep(limit)) {
      if (waiting.mark_cancelled()) {
        waiting.abandon_wait();
        return false;
      }
      sleep({});  // a partner has the claim, and is moving the value
    }
    self.finish_wait(waiting);
  }
  return self.pending_ != action::cancel;
}

// Gives false if `limit` comes before the fibre is woken.
bool blocked_thread::sleep(const wait_limit& limit) noexcept {
  inbox& mail = own_->mail;
  // A partner that is running usually answers sooner than the kernel could put this thread to
  // sleep.
  constexpr int patience = 500;
  for (int i = 0; i < patience && !mail.has_mail() && !limit.stop.stop_requested(); ++i) relax();
  const std::stop_callback on_stop(limit.stop, [&] { mail.alert(); });
  for (fibre_queue woken;;) {
    if (!mail.has_mail()) {
      inbox::lock_type held = mail.lock();
      mail.sleep(held, limit.deadline);
    }
    mail.collect(woken, woken);
    if (woken.pop() != nullptr) return true;
    if (limit.stop.stop_requested() || now_real() >= limit.deadline) return false;
  }
}

}  // namespace ramie::detail
