// Clean-up that may wait.
#pragma once

#include <ramie/rtl/continuation.h>

#include <cstdint>
#include <exception>
#include <optional>
#include <type_traits>
#include <utility>

namespace ramie {
namespace detail {

// A clean-up. It is a fibre of its own, so that its owner's cancel does not reach it. That fibre is
// made in advance, since it may have to start where nothing can be thrown.
class cleanup {
 public:
  explicit cleanup(task<> job);
  cleanup(const cleanup&) = delete;
  cleanup& operator=(const cleanup&) = delete;
  ~cleanup();

  // For the owner's top frame: starts it unless it has started, and gives whether it is over. If
  // not, the owner has made a request to wait for it. `cause` is the job's exception, if any.
  [[nodiscard]] bool run(worker& self, const std::exception_ptr& cause) noexcept;

  // The same for an owner that is being destroyed. With `owes_outcome` the owner is resumed after
  // all, to hand on what its job has given, and the cancel takes effect at its next request.
  void run_while_dying(worker& self, bool owes_outcome) noexcept;

  // Its exception, if it is over and has one.
  [[nodiscard]] std::exception_ptr take_error() noexcept;

  // For an executor at rest: cancels a clean-up that keeps a cancelled or reaped fibre from ending.
  static void cancel_one_that_is_stuck(executor& home) noexcept;

 private:
  class runner;

  cleanup(runner& made, task<>&& job) noexcept;

  runner& runner_;  // kept by `fresh_`, and from its start by `started_`
  fresh_fibre<void> fresh_;
  fibre_ref started_;
  std::optional<first_of<arm_order::as_listed, end_arm>> wait_;
  bool has_put_off_cancel_ = false;
};

template <class T>
class finally_frame final : public runtime_frame_of<T> {
 public:
  finally_frame(task<T> job, task<> last) : cleanup_(std::move(last)), job_(std::move(job)) {}

  step resume() override {
    if (this->pc == calling) {
      this->pc = in_job;
      if constexpr (std::is_void_v<T>) {
        return this->try_call(std::move(job_), error_);
      } else {
        return this->try_call(std::move(job_), value_, error_);
      }
    }
    worker& self = *this_worker;
    this->pc = job_is_over;
    if (error_) self.loose().tie_all(error_);
    if (!cleanup_.run(self, error_)) return this->issued();
    if (!error_) error_ = cleanup_.take_error();
    if (error_) std::rethrow_exception(std::exchange(error_, nullptr));
    if (reaped_side_) {
      this->pc = reaped_again;
      self.reap(*reaped_side_);
      return this->issued();
    }
    if constexpr (std::is_void_v<T>) {
      return this->done();
    } else {
      return this->done(std::move(*value_));
    }
  }

 private:
  static constexpr int calling = 0;
  static constexpr int in_job = 1;
  static constexpr int job_is_over = 2;
  static constexpr int reaped_again = 3;

  // Reaping is a normal end, after which the clean-up may throw. So the fibre lives on until then.
  void wait_for_borrowers(worker& self) noexcept override {
    const fibre& owner = *self.running();
    if (this->pc == in_job && owner.outcome == wait_result::reaped && !owner.is_cancelled()) {
      reaped_side_ = owner.mode;
      return self.call_off_reaping();
    }
    job_ = {};  // one that never started also goes before the clean-up
    cleanup_.run_while_dying(self, this->pc == job_is_over);
  }

  cleanup cleanup_;
  task<T> job_;
  std::optional<value_of<T>> value_;
  std::exception_ptr error_;
  std::optional<std::uint8_t> reaped_side_;
};

}  // namespace detail

// Awaited: does `job` and then `cleanup`, however the job ends, and gives the job's value. Once the
// job has returned, thrown, been reaped or been cancelled, the clean-up runs, and that ending then
// goes on as it would have. The clean-up may wait, and may borrow the caller's locals.
//
// A cancel does not interrupt the clean-up, so bound it with `timeout()`. Destroying the scheduler,
// the pool or a suspended generator does interrupt it, and so does a `run(job)` that finds it
// stuck.
//
// The value of `cleanup` is dropped. Its exception is thrown if `job` has returned or been reaped,
// and otherwise printed to standard error. If an exception has destroyed one of a channel's writers
// and the clean-up holds the last, the channel fails behind what the clean-up writes.
template <work W, work Cleanup>
task<result_of<W>> finally(W&& job, Cleanup&& cleanup) {
  auto first = as_task(std::forward<W>(job));
  auto last = as_task(std::forward<Cleanup>(cleanup));
  return make_task<detail::finally_frame<result_of<W>>>(
      std::move(first),
      detail::task_access::adopt<void>(detail::task_access::release(last), nullptr));
}

}  // namespace ramie
