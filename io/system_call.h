// The habits of every system call here: try again after a signal, keep clear of the standard
// descriptors, and say what failed.
#pragma once

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <string>
#include <string_view>
#include <system_error>

namespace ramie::detail {

template <class Call>
auto uninterrupted(Call call) {
  for (;;) {
    const auto result = call();
    if (result >= 0 || errno != EINTR) return result;
  }
}

inline constexpr int first_own_number = STDERR_FILENO + 1;

// Every new descriptor goes through this. If the process has closed one of its standard three, the
// system hands that number out, and what the program prints would go to our file or socket.
// `made` may be -1. If it cannot be moved it is closed, and the result is -1 with errno set.
[[nodiscard]] inline int clear_of_standard(int made) noexcept {
  if (made < 0 || made >= first_own_number) return made;
  const int moved = ::fcntl(made, F_DUPFD_CLOEXEC, first_own_number);
  ::close(made);
  if (moved < 0) errno = EMFILE;
  return moved;
}

// Throws "cannot VERB SUBJECT: REASON", which a program can show its user as it is.
[[noreturn]] inline void cannot(std::string_view verb, std::string_view subject,
                                std::error_code reason) {
  throw std::system_error(reason, std::string("cannot ").append(verb).append(" ").append(subject));
}

[[noreturn]] inline void cannot(std::string_view verb, std::string_view subject,
                                int reason = errno) {
  cannot(verb, subject, {reason, std::system_category()});
}

}  // namespace ramie::detail
