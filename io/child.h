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

// In `child_options`, gives the child this process's own standard stream.
inline constexpr detail::stream_choice inherited = detail::stream_choice::inherited;
// In `child_options`, gives the child a pipe, whose other end is `in()`, `out()` or `err()` of the
// `child`.
inline constexpr detail::stream_choice piped = detail::stream_choice::piped;
// In `child_options`, gives the child /dev/null.
inline constexpr detail::stream_choice null = detail::stream_choice::null;

// How `start` and `through` run a program.
struct child_options {
  // The child's standard input, output and error: each is `inherited`, `piped`, `null` or a
  // `stream`. A stream that ramie owns has its `O_NONBLOCK` cleared.
  detail::child_stream in = inherited;
  detail::child_stream out = inherited;
  detail::child_stream err = inherited;
  // Where it runs, if not where this process does.
  std::filesystem::path directory = {};
  // Variables to set or, with nullopt, to remove.
  std::map<std::string, std::optional<std::string>> environment = {};
  // Whether `environment` changes this process's variables, or else starts from none.
  bool inherits_environment = true;
  // The real time from SIGTERM to SIGKILL, if it has to be stopped.
  duration grace = std::chrono::seconds(2);
  // Whether it gets a process group of its own. If so, it cannot read the terminal, whose Ctrl-C
  // does not reach it, and `send_signal` reaches its children too.
  bool own_process_group = false;
};

// How a child has ended.
struct exit_status {
  int code = 0;    // Its exit code, or -1 if a signal ended it.
  int signal = 0;  // The signal that ended it, or else 0.

  // Whether it exited with the code 0.
  [[nodiscard]] bool success() const noexcept { return code == 0; }
  // The status in words, such as "exited with status 2".
  [[nodiscard]] std::string to_string() const;
};

// The exception of `through` when its child has not succeeded. The text names the program and the
// status.
class child_failed : public std::runtime_error {
 public:
  // Makes the exception for `program`, which has ended with `status`.
  child_failed(std::string_view program, exit_status status);

  exit_status status;  // How the child has ended.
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

// A counted handle of a child process, which `start` gives.
//
// When the last copy goes, and at `exit()`, the child and all of its descendants are stopped: they
// get SIGTERM, and SIGKILL after the grace time. A fibre of its own sees to that, so `run()` waits
// for it; outside fibres the caller blocks. The wait for a child that this process may not signal
// is no longer than the grace time. Descendants are let be only if `wait()` has told that the child
// exited of its own accord, as the launcher of a daemon does.
//
// Descendants are found through /proc, and by a mark in their soft RLIMIT_LOCKS, which Linux does
// not enforce. One that has lost both its parent and the mark, or that this process may not signal,
// is missed. ramie waits for children without a signal handler, and with a thread only during a
// grace time or if Linux has no pidfd.
class child {
 public:
  // Makes an empty handle. Any use of it but a test is a `usage_error`.
  child() = default;
  // For the library.
  explicit child(std::shared_ptr<detail::process> started) noexcept
      : process_(std::move(started)) {}

  // Whether it refers to a child, which may have ended.
  explicit operator bool() const noexcept { return process_ != nullptr; }

  // This side of the child's standard input, output or error. It is a `usage_error` unless that
  // stream is `piped`.
  [[nodiscard]] stream in() const;
  [[nodiscard]] stream out() const;
  [[nodiscard]] stream err() const;

  // Waits for the child to end and gives its `exit_status`, as often as it is asked. It can be
  // awaited or be an arm of a select. Read piped output first, because a child blocks on a full
  // pipe. A plain `co_await c.wait()` first closes a piped `in()`, unless the caller holds a copy
  // of that.
  //
  // It throws a `std::system_error` if SIGCHLD is ignored, or other code has taken the status.
  [[nodiscard]] detail::exit_request wait() const;

  // Sends the child a signal, unless it has ended. It throws a `std::system_error` if the system
  // refuses.
  void send_signal(int number) const;

  // The child's process ID.
  [[nodiscard]] pid_t id() const;

 private:
  std::shared_ptr<detail::process> process_;
};

// Starts the program `command[0]`, which is looked for in this process's PATH unless it has a
// slash. No shell is involved, and the child gets no descriptor but its standard three.
//
// It throws a `std::system_error` if the program cannot be started. An empty command, an invalid
// name for an environment variable, and an `in` that is a pipe or socket which has been read ahead
// are each a `usage_error`.
[[nodiscard]] child start(const std::vector<std::string>& command,
                          const child_options& options = {});

// A stage that runs a program: blocks of bytes go to its input, and come from its output. Each run
// starts a child as `start` does, and throws what that would.
//
// Unless the child succeeds, the stage passes on all of its output and then fails with
// `child_failed`. The child need not read all of its input. The stage never ends before the child
// has: if it is cancelled, the child is stopped as when the last copy of a `child` goes.
//
// It is a `usage_error` to give `in` or `out` a stream or `null`, or to make `err` `piped`.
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
