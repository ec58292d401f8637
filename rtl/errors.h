// The exceptions that ramie throws.
#pragma once

#include <ramie/rtl/config.h>

#include <stdexcept>
#include <string_view>

namespace ramie {

// The program broke one of ramie's rules. The text names the rule and the cure.
class usage_error : public std::logic_error {
 public:
  using std::logic_error::logic_error;
};

// The value of a fibre was asked for, but the fibre was reaped before it had one.
class starved : public std::runtime_error {
 public:
  starved();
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

// Throws a usage_error.
[[noreturn]] void misuse(std::string_view what);

// Throws an error that says that a delivered value is lost, with the current exception nested in
// it.
[[noreturn]] void throw_value_lost();

// For misuse inside a destructor, which cannot throw: prints `what` and aborts.
[[noreturn]] void fatal_misuse(const char* what) noexcept;

}  // namespace detail
}  // namespace ramie
