// Other programs: started with streams of your choice, or as a stage of a pipeline.
#pragma once

#include <ramie/io/stream.h>
#include <ramie/pipeline/lift.h>
#include <ramie/sched/clock.h>
#include <sys/types.h>

#include <chrono>
#include <cstdint>
#include <filesystem>
#include <map>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>
#include <variant>
#include <vector>

namespace ramie {
namespace detail {

enum class stream_choice : std::uint8_t { inherited, piped, null };

// What a child gets as one of its standard streams.
using child_stream = std::variant<stream_choice, io::stream>;

}  // namespace detail

namespace io {

inline constexpr detail::stream_choice inherited = detail::stream_choice::inherited;
inline constexpr detail::stream_choice piped = detail::stream_choice::piped;
inline constexpr detail::stream_choice null = detail::stream_choice::null;

struct child_options {
  // Each is one of the three above, or a stream.
  detail::child_stream in = inherited;
  detail::child_stream out = inherited;
  detail::child_stream err = inherited;
  // Where it runs, if not where this process does.
  std::filesystem::path directory = {};
  // Variables to set or, with nullopt, to remove.
  std::map<std::string, std::optional<std::string>> environment = {};
  bool inherits_environment = true;
  // The real time from SIGTERM to SIGKILL, if it has to be stopped.
  duration grace = std::chrono::seconds(2);
  // If so, it cannot read the terminal, whose Ctrl-C does not reach it, and send_signal() reaches
  // its children too.
  bool own_process_group = false;
};

struct exit_status {
  int code = 0;    // -1 if a signal ended it
  int signal = 0;  // or else 0

  [[nodiscard]] bool success() const noexcept { return code == 0; }
  // As in "exited with status 2".
  [[nodiscard]] std::string to_string() const;
};

// The child of through() has not succeeded. The text names the program and the status.
class child_failed : public std::runtime_error {
 public:
  child_failed(std::string_view program, exit_status status);

  exit_status status;
};

}  // namespace io

namespace detail {

class process;

struct exit_operation {
  static constexpr io_side side = io_side::input;
  static constexpr std::string_view verb = "wait for";

  progress advance(open_file& file) const;
  [[nodiscard]] io::exit_status result() const;

  std::shared_ptr<process> subject;
};

// As an arm or a job it is a plain wait, since one that is cut short must have done nothing.
class RAMIE_AWAITABLE exit_request {
 public:
  using arm = descriptor_arm<exit_operation>;

  explicit exit_request(std::shared_ptr<process> subject) noexcept : subject_(std::move(subject)) {}

  [[nodiscard]] arm as_arm() const noexcept;
  [[nodiscard]] arm to_owned(const ownership& /*terms*/) const noexcept { return as_arm(); }
  sole<arm> operator co_await() &&;

 private:
  std::shared_ptr<process> subject_;
};

task<> run_through(std::vector<std::string> command, io::child_options options,
                   reader<std::string> in, writer<std::string> out);

// Throws unless through() can work with them.
void check_through(const std::vector<std::string>& command, const io::child_options& options);

}  // namespace detail

namespace io {

// A counted handle of a child process. When the last copy goes, and at exit(), the child and all of
// its descendants are stopped: they get SIGTERM, and SIGKILL after the grace time. A fibre of its
// own sees to that; outside fibres the caller blocks. Descendants are let be only if wait() has
// told that the child exited of its own accord, as the launcher of a daemon does.
//
// Descendants are found through /proc, and by a mark in their soft RLIMIT_LOCKS, which Linux does
// not enforce. One that has lost both its parent and the mark, or that this process may not signal,
// is missed.
class child {
 public:
  child() = default;
  explicit child(std::shared_ptr<detail::process> started) noexcept
      : process_(std::move(started)) {}

  explicit operator bool() const noexcept { return process_ != nullptr; }

  // This side of a standard stream that is `piped`.
  [[nodiscard]] stream in() const;
  [[nodiscard]] stream out() const;
  [[nodiscard]] stream err() const;

  // Awaited, or as an arm of select: gives the exit_status, as often as it is asked. A plain
  // `co_await c.wait()` first closes a piped in(), unless the caller holds a copy of that.
  [[nodiscard]] detail::exit_request wait() const;

  // Does nothing if the child has ended.
  void send_signal(int number) const;

  [[nodiscard]] pid_t id() const;

 private:
  std::shared_ptr<detail::process> process_;
};

// Starts the program `command[0]`, which is looked for in this process's PATH unless it has a
// slash. No shell is involved, and the child gets no descriptor but its standard three. It throws a
// std::system_error if the program cannot be started, and a usage_error if `in` is a pipe or a
// socket that has been read ahead.
[[nodiscard]] child start(const std::vector<std::string>& command,
                          const child_options& options = {});

// A stage that starts a child in each run: blocks go to its input, and come from its output. It
// throws child_failed unless the child succeeds, and never ends before the child has.
inline auto through(std::vector<std::string> command, child_options options = {}) {
  detail::check_through(command, options);
  return stage([command = std::move(command), options = std::move(options)](
                   reader<std::string> in, writer<std::string> out) mutable {
           return detail::run_through(std::move(command), std::move(options), std::move(in),
                                      std::move(out));
         })
      .of_kind("through");
}

}  // namespace io
}  // namespace ramie
