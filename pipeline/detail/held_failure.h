#pragma once

#include <ramie/rtl/errors.h>
#include <ramie/rtl/worker/worker.h>

#include <exception>
#include <utility>

namespace ramie::detail {

// An exception that a part keeps while it passes on the values that came before. It is printed if
// a cancel destroys it while the pipeline's sink still wants more.
class held_failure {
 public:
  held_failure() = default;
  held_failure(const held_failure&) = delete;
  held_failure& operator=(const held_failure&) = delete;
  ~held_failure() {
    if (error_ && is_lost()) report_lost(error_);
  }

  // In a handler.
  void keep_current() noexcept {
    error_ = std::current_exception();
    this_worker->loose().tie_all(error_);
  }

  void rethrow_if_any() {
    if (error_) std::rethrow_exception(std::exchange(error_, nullptr));
  }

 private:
  static bool is_lost() noexcept {
    worker& self = *this_worker;
    if (self.running()->outcome != wait_result::cancelled || self.loose().cause()) return false;
    const identity* const part = self.running()->served();
    return part == nullptr || part->is_wanted();
  }

  std::exception_ptr error_;
};

}  // namespace ramie::detail
