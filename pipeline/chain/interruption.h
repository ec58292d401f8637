// Lets another fibre end a chain's wait for input from outside the pipeline.
#pragma once

#include <ramie/rtl/task.h>
#include <ramie/rtl/wait/end_arm.h>

#include <exception>
#include <mutex>
#include <utility>
#include <variant>

namespace ramie::detail {

class interruption {
 public:
  // From any fibre of the chain's executor. The first cause stands.
  void raise(const std::exception_ptr& cause) noexcept {
    fibre_queue claimed;
    {
      const std::lock_guard guard(lock_);
      if (cause_) return;
      cause_ = cause;
      waiters_.end(claimed);
    }
    wake_all(claimed, place::next);
  }

  // Waits for `input`, and gives its result to `keep`. Once raise() has been called, it leaves the
  // input alone and throws the cause.
  template <class Arm, class Keep>
  task<> wait_for(Arm input, Keep keep) {
    const wait_note note{.name = "see a diverted sink fail"};
    first_of<arm_order::as_listed, end_arm, Arm> either(end_arm(lock_, waiters_, note),
                                                        std::move(input));
    auto won = co_await either;
    if (won.index() == 0) std::rethrow_exception(cause_);
    keep(std::get<1>(won));
  }

 private:
  spin_lock lock_;
  wait_queue waiters_;
  std::exception_ptr cause_;
};

}  // namespace ramie::detail
