#pragma once

#include <cstdint>
#include <functional>
#include <mutex>

namespace ramie::detail {

// Children go first, so that none is left for a flush to wait for. All of them are asked to end
// before any is waited for, so that their grace periods overlap. Likewise all outputs get what
// fits before any reader is waited for.
enum class exit_phase : std::uint8_t { warn_children, await_children, offer_output, settle_files };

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

  // Gives lock_process(), for something that must not begin once the duties have been done. If
  // another thread's exit() has come to them it never returns, as a failure would overtake that
  // exit.
  [[nodiscard]] static std::unique_lock<std::recursive_mutex> hold_off_exit();

 private:
  std::function<void(exit_phase)> action_;
  exit_duty* older_;
  exit_duty* newer_ = nullptr;
};

}  // namespace ramie::detail
