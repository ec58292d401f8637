// Something that another thread or library finishes, once, while fibres wait for it.
#pragma once

#include <ramie/rtl/fibre/fibre_queue.h>
#include <ramie/rtl/wait/end_arm.h>

#include <exception>
#include <mutex>
#include <optional>
#include <string_view>
#include <type_traits>
#include <utility>

namespace ramie::detail {

// Both sides must keep it alive. It knows a fibre only while that waits, so it may outlive the
// fibre and its executor.
class completion {
 public:
  class arm : public end_arm {
   public:
    // A report says that the fibre waits to do `what`.
    arm(completion& subject, std::string_view what) noexcept
        : end_arm(subject.lock_, subject.waiters_, {.name = what}) {}

    attempt_result attempt(worker& /*self*/, wait& parent) noexcept {
      return attempt_unless_ended(parent, [&] { parent.mark_outside(); });
    }
  };

  // From any thread. Harmless twice.
  void complete() noexcept {
    fibre_queue claimed;
    {
      const std::lock_guard guard(lock_);
      waiters_.end(claimed);
    }
    wake_all(claimed, place::urgent);
  }

 private:
  spin_lock lock_;
  wait_queue waiters_;
};

// A value or an exception, which is set before a completion and taken after it.
template <class T>
struct value_or_error {
  [[nodiscard]] bool is_set() const noexcept { return value || error; }

  // It leaves nothing for the other side, which may be the last to let go, to destroy.
  T take() {
    if (error) std::rethrow_exception(std::exchange(error, nullptr));
    if constexpr (!std::is_void_v<T>) {
      T taken = std::move(*value);
      value.reset();
      return taken;
    }
  }

  std::optional<value_of<T>> value;
  std::exception_ptr error;
};

}  // namespace ramie::detail
