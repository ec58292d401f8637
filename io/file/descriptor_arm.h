// The one arm behind every wait for a descriptor. It is given an operation with these members:
//
//   static constexpr io_side side
//   static constexpr std::string_view verb      as in "cannot VERB notes.txt"
//   progress advance(open_file&)                does what it can without waiting
//   result()                                    asked once advance() is done
//
// The arm can win only in attempt(): an announcement has its fibre start the wait again.
//
// A function that makes an arm must not be inlined. It copies pairs of words, such as a shared_ptr.
// At the head of a coroutine's loop, g++ 12 may vectorise such a copy wrongly, so that on later
// rounds it uses the words before it has loaded them. -fchecking makes that a compile error.
#pragma once

#include <ramie/io/file/open_file.h>
#include <ramie/rtl/wait/wait.h>

#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace ramie::detail {

// Throws if there is no file.
open_file& require_file(const std::shared_ptr<open_file>& file);

class descriptor_wait {
 public:
  bool enlist(worker& self);

  void withdraw() noexcept {
    if (waiter_.is_queued()) file_->waiters.leave(side_, waiter_);
    if (waiter_.must_relay) relay();
  }

  static bool has_won() noexcept { return false; }
  void describe(std::vector<wait_note>& notes) const;

 protected:
  descriptor_wait(std::shared_ptr<open_file> file, io_side side, std::string_view verb) noexcept
      : file_(std::move(file)), verb_(verb), side_(side) {}

  template <class Operation>
  attempt_result attempt_with(Operation& operation, wait& parent) {
    open_file& file = require_file(file_);
    waiter_.seen = file.waiters.announcements(side_);
    const open_file::use held(file);
    if (!held) fail_as_closed();
    progress_ = operation.advance(file);
    if (progress_ == progress::done) return attempt_result::won;
    parent.mark_outside_until_fork();
    waiter_.prepare(parent, wait_mode::reads);
    return attempt_result::passed;
  }

 private:
  void relay() noexcept;
  [[noreturn]] void fail_as_closed() const;

  std::shared_ptr<open_file> file_;
  std::string_view verb_;
  mutable std::unique_ptr<std::string> description_;  // a wait_note only points at its text
  descriptor_waiter waiter_;
  io_side side_;
  progress progress_ = progress::done;
};

template <class Operation>
class RAMIE_AWAITABLE descriptor_arm : public descriptor_wait,
                                       public awaitable_arm<descriptor_arm<Operation>> {
 public:
  using result_type = decltype(std::declval<Operation&>().result());

  descriptor_arm(std::shared_ptr<open_file> file, Operation operation) noexcept
      : descriptor_wait(std::move(file), Operation::side, Operation::verb),
        operation_(std::move(operation)) {}

  attempt_result attempt(worker& /*self*/, wait& parent) {
    return attempt_with(operation_, parent);
  }
  result_type result() { return operation_.result(); }

 private:
  [[no_unique_address]] Operation operation_;
};

}  // namespace ramie::detail
