// The exceptions that ramie throws.
#pragma once

#include <ramie/rtl/config.h>

#include <exception>
#include <stdexcept>
#include <string_view>

namespace ramie {

// The program broke one of ramie's rules. The text names the rule and the cure.
class usage_error : public std::logic_error {
 public:
  using std::logic_error::logic_error;
};

// Work was cut short by a read or a write that could never complete, and somebody needs its result.
class starved : public std::runtime_error {
 public:
  starved();
  using std::runtime_error::runtime_error;
};

// The value of a fibre was asked for, but the fibre was cancelled before it had one.
class cancelled : public std::runtime_error {
 public:
  cancelled();
};

// The task given to `run` waits for something that nothing can bring. The text is the report.
class deadlock : public std::runtime_error {
 public:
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

// Prints an exception that nobody can be given to standard error.
void report_lost(const std::exception_ptr& error) noexcept;

// For misuse inside a destructor, which cannot throw: prints `what` and aborts.
[[noreturn]] void fatal_misuse(const char* what) noexcept;

}  // namespace detail
}  // namespace ramie
