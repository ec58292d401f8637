#pragma once

#include <ramie/io/process/launch.h>

#include <mutex>
#include <optional>
#include <string>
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
  // Stops a child that still runs, and blocks the thread until that is done.
  ~process();

  // Collects the status, if there is one.
  [[nodiscard]] bool has_ended() noexcept;
  // Once it has ended. Throws if something else has collected the status.
  [[nodiscard]] io::exit_status status() const;

  // Gives the error, or 0.
  int send_signal(int number) noexcept;

  // One step in stopping the child, for one caller at a time. Gives nullopt once it has ended.
  // Otherwise it sends the signal that is due, and gives the real time at which the next will be.
  std::optional<time_point> press_to_end() noexcept;

  const std::string program;
  pid_t id = 0;
  child_pipes pipes;
  io::descriptor end_notice;  // readable once it has ended

 private:
  bool collect(int flags) noexcept;

  const duration grace_;
  const bool leads_group_;
  std::optional<time_point> kill_time_;  // set once it has had SIGTERM

  std::mutex mutex_;
  bool has_ended_ = false;
  std::optional<io::exit_status> status_;
};

}  // namespace ramie::detail
