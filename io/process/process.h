#pragma once

#include <ramie/io/ending/exit_duty.h>
#include <ramie/io/process/descendants.h>
#include <ramie/io/process/launch.h>
#include <ramie/rtl/sync/fork.h>

#include <mutex>
#include <optional>
#include <string>
#include <thread>
#include <vector>

namespace ramie::detail {

// A child process, from its start until it has been waited for. Any thread may use it.
//
// The system keeps a child's id for it until its status is collected. Collecting and signalling
// take the same lock, so a signal never goes to a stranger that has been given the id since.
class process {
 public:
  process(const std::vector<std::string>& command, const io::child_options& options);
  process(const process&) = delete;
  process& operator=(const process&) = delete;
  ~process() { stop(); }

  // Throws in a child of fork(), unless the status had been collected by then.
  void require_waitable() const;
  // Collects the status, if there is one. A child that another thread's exit() has stopped never
  // seems to end, because its failure would overtake that exit.
  [[nodiscard]] bool has_ended() noexcept;
  // Once it has ended. Throws if something else has collected the status. If the child has exited
  // of its own accord, what it has left running is let be from now on.
  [[nodiscard]] io::exit_status take_status();

  // Gives the error, or 0.
  int send_signal(int number) noexcept;

  // One step in stopping the child and its descendants: sends them any signal that is due, and
  // gives whether one of them is still running.
  bool press_to_end() noexcept;
  // Blocks the thread until none is.
  void stop() noexcept;

  const std::string program;
  pid_t id = 0;
  child_pipes pipes;
  io::descriptor end_notice;  // readable once it has ended

 private:
  void at_exit(exit_phase phase) noexcept;

  // The caller holds the lock for these three.
  bool collect() noexcept;
  [[nodiscard]] pid_t own_group() const noexcept;
  void signal_all(int number) noexcept;

  const duration grace_;
  const bool leads_group_;
  const std::uint32_t generation_ = fork_generation();

  std::mutex mutex_;
  descendants descendants_;
  std::optional<time_point> kill_time_;  // set once it has had SIGTERM
  std::optional<io::exit_status> status_;
  std::thread::id exiting_thread_;
  bool has_ended_ = false;
  bool was_told_to_end_ = false;
  bool was_killed_ = false;
  bool is_settled_ = false;  // nothing is left to stop

  std::optional<exit_duty> duty_;
};

}  // namespace ramie::detail
