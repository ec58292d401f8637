// Signals, such as that of Ctrl-C, as something to wait for.
#pragma once

#include <ramie/io/stream.h>
#include <ramie/rtl/sync/fork.h>

#include <csignal>
#include <cstdint>
#include <initializer_list>
#include <memory>

namespace ramie {
namespace detail {

struct signal_operation {
  static constexpr io_side side = io_side::input;
  static constexpr std::string_view verb = "read";

  progress advance(open_file& file);
  [[nodiscard]] int result() const noexcept { return number; }

  std::uint32_t generation = 0;
  char number = 0;
};

}  // namespace detail

namespace io {

// Catches some signals while it exists, on whichever thread they land, and then puts their former
// handling back: `io::signals stop{SIGINT, SIGTERM};`. Only one at a time may catch a signal.
//
// Ctrl-C also kills a program that feeds this one, which looks like a clean end of input. So after
// SIGINT, SIGQUIT, SIGTERM or SIGHUP has been caught, the end of a pipe is held back for a quarter
// of a second, in which the fibre that waits for the signal can cancel the reader.
class signals {
 public:
  // Starts to catch the signals. It throws a `std::system_error` for one that cannot be caught, and
  // a `usage_error` for one that another `signals` catches or that the collector needs.
  signals(std::initializer_list<int> numbers);
  // It cannot be copied or moved.
  signals(const signals&) = delete;
  signals& operator=(const signals&) = delete;
  // Puts the former handling back, and drops any signals that `next()` has not given.
  ~signals();

  // Gives the number of the oldest signal that has been caught and not yet given. It can be awaited
  // or be an arm of a select, and takes no signal if it loses or is cancelled. In a child of
  // `fork()`, an inherited object throws `usage_error`.
  [[gnu::noinline]] detail::descriptor_arm<detail::signal_operation> next() const noexcept {
    return {caught_, {.generation = generation_}};
  }

 private:
  void catch_signal(int number);
  void restore() noexcept;

  std::shared_ptr<detail::open_file> caught_;
  std::shared_ptr<detail::open_file> handlers_end_;
  std::uint32_t generation_ = detail::fork_generation();
};

}  // namespace io
}  // namespace ramie
