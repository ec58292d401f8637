#include <ramie/io/ending/epilogue.h>
#include <ramie/io/spare_threads.h>
#include <ramie/rtl/continuation.h>

#include <exception>
#include <memory>
#include <optional>
#include <utility>

namespace ramie::detail {
namespace {

class epilogue_frame final : public runtime_frame {
 public:
  epilogue_frame(task<> job, epilogue rest) noexcept
      : rest_(std::move(rest)), job_(std::move(job)) {}

  step resume() override {
    if (job_) return try_call(std::exchange(job_, {}), error_);
    worker& self = *this_worker;
    if (error_) self.loose().tie_all(error_);
    start_rest(error_ != nullptr);
    if (finished_ != nullptr && (!self.begin_request() || !await_rest(self))) return issued();
    if (error_) std::rethrow_exception(error_);
    return done();
  }

 private:
  // An exception that is unwinding the thread is the reason for a shutdown.
  void wait_for_borrowers(worker& self) noexcept override {
    start_rest(error_ || self.loose().cause() || std::uncaught_exceptions() > 0);
    if (finished_ != nullptr) await_rest(self);
  }

  void start_rest(bool after_error) noexcept {
    if (std::exchange(has_begun_, true) || !rest_.begin(after_error)) return;
    try {
      auto finished = std::make_shared<job_end>();
      run_on_spare_thread([this, finished] {
        rest_.finish();
        finished->reach();
      });
      finished_ = std::move(finished);
    } catch (const std::exception&) {  // there is no thread or no memory
      rest_.finish();
    }
  }

  // Gives true if there is no need to wait.
  bool await_rest(worker& self) noexcept {
    return wait_.emplace(job_end::arm(*finished_, "see a child stopped or output written"))
        .start(self);
  }

  epilogue rest_;
  task<> job_;
  std::exception_ptr error_;
  bool has_begun_ = false;
  std::shared_ptr<job_end> finished_;  // null unless a thread has taken the rest
  std::optional<first_of<arm_order::as_listed, job_end::arm>> wait_;
};

}  // namespace

task<> with_epilogue(task<> job, epilogue rest) {
  return make_task<epilogue_frame>(std::move(job), std::move(rest));
}

}  // namespace ramie::detail
