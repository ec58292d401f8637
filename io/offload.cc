#include <ramie/io/offload.h>
#include <ramie/io/spare_threads.h>
#include <ramie/rtl/continuation.h>

#include <atomic>

namespace ramie::detail {
namespace {

// What the fibre and the spare thread share. Whichever takes the call first decides if it is made.
class consignment {
 public:
  explicit consignment(std::shared_ptr<blocking_call> call) : call_(std::move(call)) {}

  // The call is let go before the fibre wakes, so that the fibre is the one to destroy it.
  void deliver() noexcept {
    if (taken_.exchange(true)) return;
    std::exchange(call_, nullptr)->run(stop_.get_token());
    returned.reach();
  }

  // Harmless twice.
  void recall() noexcept {
    stop_.request_stop();
    if (taken_.exchange(true)) return;
    call_.reset();
    returned.reach();
  }

  job_end returned;  // once the call has returned or will never be made

 private:
  std::shared_ptr<blocking_call> call_;
  std::stop_source stop_;
  std::atomic<bool> taken_{false};
};

class sender final : public runtime_frame {
 public:
  sender(std::shared_ptr<blocking_call> call, when_cancelled policy)
      : call_(std::move(call)), policy_(policy) {}

  step resume() override {
    worker& self = *this_worker;
    if (wait_ && sent_->returned.is_left_behind())
      misuse("an offloaded call was inherited through fork(), and will never return");
    if (wait_) return done();
    if (!self.begin_request()) return issued();
    sent_ = std::make_shared<consignment>(std::move(call_));
    run_on_spare_thread([sent = sent_] { sent->deliver(); });
    if (await_return(self)) self.end_request();
    return issued();
  }

 private:
  void wait_for_borrowers(worker& self) noexcept override {
    if (sent_ == nullptr || sent_->returned.is_left_behind()) return;
    sent_->recall();
    if (policy_ == when_cancelled::wait) await_return(self);
  }

  // Gives true if there is no need to wait.
  bool await_return(worker& self) {
    return wait_.emplace(job_end::arm(sent_->returned, "hear from an offloaded call")).start(self);
  }

  std::shared_ptr<blocking_call> call_;  // until it is sent
  std::shared_ptr<consignment> sent_;
  when_cancelled policy_;
  std::optional<first_of<arm_order::as_listed, job_end::arm>> wait_;
};

}  // namespace

task<> await_spare_thread(std::shared_ptr<blocking_call> call, when_cancelled policy) {
  return make_task<sender>(std::move(call), policy);
}

}  // namespace ramie::detail
