// The exceptions that ramie throws.
#pragma once

#include <ramie/rtl/config.h>

#include <exception>
#include <stdexcept>
#include <string_view>

namespace ramie {

// Thrown when the program breaks one of ramie's rules. The message names the cause. Examples are
// using an empty task, channel end or handle, awaiting a task or joining a value twice, a fibre
// joining itself, and running a scheduler that is already running.
class usage_error : public std::logic_error {
 public:
  // Takes the message, as `std::logic_error` does.
  using std::logic_error::logic_error;
};

// Thrown at whoever waits for a result that can no longer come. The usual cause is that a `task<T>`
// was reaped, at a read or a write that could never complete, before it had a value.
class starved : public std::runtime_error {
 public:
  // Takes a message, or has one that says that a task was reaped without its value.
  starved();
  using std::runtime_error::runtime_error;
};

// Thrown at whoever joins a fibre that was cancelled, or asks for its result. It is never thrown
// inside that fibre.
class cancelled : public std::runtime_error {
 public:
  // Has a message that says that the task was cancelled.
  cancelled();
};

// Thrown by `run(job)` when the job waits and nothing is left that could wake it. The message is
// the report of the stuck fibres.
class deadlock : public std::runtime_error {
 public:
  // Takes the message, as `std::runtime_error` does.
  using std::runtime_error::runtime_error;
};

namespace detail {

class hand_frame;

// Throws a usage_error. If the innermost of the user's frames in the running fibre is hand-written,
// the text ends with that frame's type and `pc`.
[[noreturn]] void misuse(std::string_view what);

// The same for a frame that may not be the running one.
[[noreturn]] void misuse_by(hand_frame& culprit, std::string_view what);

// Throws an error that says that a delivered value is lost, with the current exception nested in
// it.
[[noreturn]] void throw_value_lost();

// A `starved`, or std::bad_alloc if there is no memory for one.
[[nodiscard]] std::exception_ptr starved_error() noexcept;

// The what() of `error`, or a note that it has none. The text lives as long as the exception.
[[nodiscard]] const char* message_of(const std::exception_ptr& error) noexcept;

// Prints an exception that nobody can be given to standard error.
void report_lost(const std::exception_ptr& error) noexcept;

// For misuse inside a destructor, which cannot throw: prints `what` and aborts.
[[noreturn]] void fatal_misuse(const char* what) noexcept;

}  // namespace detail
}  // namespace ramie
