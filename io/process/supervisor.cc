#include <ramie/io/process/supervisor.h>
#include <ramie/io/system_call.h>
#include <ramie/rtl/continuation.h>
#include <ramie/rtl/executor/executor.h>
#include <sys/timerfd.h>

#include <chrono>
#include <exception>
#include <optional>
#include <utility>

namespace ramie::detail {
namespace {

// A descriptor that is readable from `deadline` on. The executor's own timers will not do for a
// grace time: they may be virtual, and they stand still during a shutdown.
io::descriptor real_alarm(time_point deadline) {
  const int number = clear_of_standard(::timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC));
  if (number < 0) cannot("make", "a timer");
  const auto seconds = std::chrono::floor<std::chrono::seconds>(deadline);
  itimerspec when{};
  when.it_value.tv_sec = seconds.time_since_epoch().count();
  when.it_value.tv_nsec = std::chrono::nanoseconds(deadline - seconds).count();
  ::timerfd_settime(number, TFD_TIMER_ABSTIME, &when, nullptr);
  return io::descriptor::adopt(number, "the timer of a child's grace");
}

class child_supervisor final : public runtime_frame {
 public:
  child_supervisor(std::shared_ptr<process> subject, task<> job) noexcept
      : subject_(std::move(subject)), job_(std::move(job)) {}

  step resume() override {
    if (job_) return try_call(std::exchange(job_, {}), error_);
    worker& self = *this_worker;
    if (error_) self.loose().tie_all(error_);
    if (!self.begin_request() || !stop_child(self)) return issued();
    if (error_) std::rethrow_exception(error_);
    return done();
  }

 private:
  void wait_for_borrowers(worker& self) noexcept override { stop_child(self); }

  // Gives true if there is no need to wait.
  bool stop_child(worker& self) noexcept {
    try {
      while (const std::optional<time_point> next = subject_->press_to_end()) {
        wait_.emplace(subject_->end_notice.readable(), real_alarm(*next).readable());
        if (!wait_->start(self)) return false;
      }
    } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): ~process() blocks instead.
    }
    return true;
  }

  std::shared_ptr<process> subject_;
  task<> job_;
  std::exception_ptr error_;
  std::optional<first_of<arm_order::as_listed, readable_arm, readable_arm>> wait_;
};

void abandon(std::shared_ptr<process> subject) noexcept {
  executor* const home = executor::current();
  const bool is_running = subject->press_to_end().has_value();
  subject->pipes = {};  // only now, or the end of its input would tell it that all is well
  if (!is_running || home == nullptr) return;
  try {
    home->spawn(fresh_fibre<void>("stopping a child", supervise(std::move(subject), {})).take());
  } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): ~process() has blocked.
  }
}

}  // namespace

task<> supervise(std::shared_ptr<process> subject, task<> job) {
  return make_task<child_supervisor>(std::move(subject), std::move(job));
}

std::shared_ptr<process> supervised_when_dropped(std::shared_ptr<process> subject) {
  process* const shared = subject.get();
  return {shared, [owner = std::move(subject)](process* /*shared*/) mutable noexcept {
            abandon(std::move(owner));
          }};
}

}  // namespace ramie::detail
