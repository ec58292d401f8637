#pragma once

#include <cstdint>
#include <functional>

namespace ramie::detail {

// Children go first, so that none is left for a flush to wait for. All of them are asked to end
// before any is waited for, so that their grace periods overlap.
enum class exit_phase : std::uint8_t { warn_children, await_children, settle_files };

// exit() destroys no frames. While one of these exists, exit() calls its action once for each
// phase, under lock_process() and after the destructors of the program's globals. Other threads may
// still be running, and the process may be a fork of the one that made it. Make it the last member
// of its owner, so that the owner is whole whenever the action is called.
class exit_duty {
 public:
  explicit exit_duty(std::function<void(exit_phase)> action) noexcept;
  exit_duty(const exit_duty&) = delete;
  exit_duty& operator=(const exit_duty&) = delete;
  ~exit_duty();

  // For a process that is about to end in some other way.
  static void do_all() noexcept;

 private:
  std::function<void(exit_phase)> action_;
  exit_duty* older_;
  exit_duty* newer_ = nullptr;
};

}  // namespace ramie::detail
