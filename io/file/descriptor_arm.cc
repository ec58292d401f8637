#include <ramie/io/file/descriptor_arm.h>
#include <ramie/io/system_call.h>
#include <ramie/rtl/errors.h>

namespace ramie::detail {

open_file& require_file(const std::shared_ptr<open_file>& file) {
  if (file == nullptr) misuse("the descriptor is empty: it was moved from, or never opened");
  return *file;
}

bool descriptor_wait::enlist(worker& self) {
  if (progress_ == progress::paused) {
    // The fibre wakes itself, and ends the turn so that timers and other fibres are seen to.
    self.end_turn();
    if (waiter_.owner().claim()) wake(must_retry(waiter_), place::last);
    return true;
  }
  if (progress_ == progress::blocked) {
    const open_file::use held(*file_);
    if (!held) return false;
    file_->watch(self, side_);
  }
  return file_->waiters.join(side_, waiter_, self.home_id());
}

// This comes before the fibre's own attempt, which it may never make: it may have been cancelled,
// or another arm may win. If this handle is closed, the next waiter may have another on the same
// number.
void descriptor_wait::relay() noexcept {
  waiter_.must_relay = false;
  const open_file::use held(*file_);
  if (!held || file_->would_not_wait(side_)) file_->waiters.relay(side_, waiter_);
}

void descriptor_wait::describe(std::vector<wait_note>& notes) const {
  description_ = std::make_unique<std::string>(std::string(verb_) + ' ' + file_->name);
  notes.push_back({.kind = wait_kind::other, .subject = file_.get(), .name = *description_});
}

void descriptor_wait::fail_as_closed() const {
  cannot(verb_, file_->name + ", which has been closed", EBADF);
}

}  // namespace ramie::detail
