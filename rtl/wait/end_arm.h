#pragma once

#include <ramie/rtl/wait/wait.h>

#include <cstdint>
#include <mutex>
#include <string_view>

namespace ramie::detail {

// The arm that happens when a locked queue ends, as a fibre's joiners do when it is over.
class end_arm {
 public:
  using result_type = void;

  // Of `note` it keeps the kind, the subject and the name.
  end_arm(spin_lock& lock, wait_queue& queue, const wait_note& note) noexcept
      : lock_(&lock),
        queue_(&queue),
        kind_(static_cast<std::uintptr_t>(note.kind)),
        subject_(note.subject),
        name_(note.name) {}

  attempt_result attempt(worker& /*self*/, wait& parent) noexcept {
    return attempt_unless_ended(parent, [] {});
  }

  bool enlist(worker& /*self*/) noexcept {
    const std::lock_guard guard(*lock_);
    if (queue_->has_ended()) return false;
    waiter_.join(*queue_);
    return true;
  }

  void withdraw() noexcept {
    if (!waiter_.is_queued()) return;
    const std::lock_guard guard(*lock_);
    waiter_.leave(*queue_);
  }

  [[nodiscard]] bool has_won() const noexcept { return waiter_.has_won(); }
  void result() const noexcept {}
  void describe(std::vector<wait_note>& notes) const {
    notes.push_back({.kind = static_cast<wait_kind>(kind_), .subject = subject_, .name = name_});
  }

 protected:
  // Calls `while_open` under the lock if the queue has not ended.
  template <class Action>
  attempt_result attempt_unless_ended(wait& parent, Action while_open,
                                      std::uint8_t side = wait_mode::reads) noexcept {
    const std::lock_guard guard(*lock_);
    if (queue_->has_ended()) return attempt_result::won;
    while_open();
    waiter_.prepare(parent, side | wait_mode::sees_end);
    return attempt_result::passed;
  }

 private:
  spin_lock* lock_;
  wait_queue* queue_;
  // A whole word. Padding would carry most of a stale pointer from the machine stack into the
  // frame, and under the collector each waiting fibre would then keep the one before it.
  std::uintptr_t kind_;
  const void* subject_;
  std::string_view name_;
  arm_waiter waiter_;
};

}  // namespace ramie::detail
