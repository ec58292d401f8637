// The habits of every system call here: try again after a signal, keep clear of the standard
// descriptors, and say what failed.
#pragma once

#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <string>
#include <string_view>
#include <system_error>

namespace ramie::detail {

// Old headers lack these numbers. Since Linux 5.1, a new call has the same one on every processor
// but Alpha and MIPS.
#if defined(SYS_pidfd_open) && defined(SYS_close_range)
inline constexpr long pidfd_open_call = SYS_pidfd_open;
inline constexpr long close_range_call = SYS_close_range;
#else
inline constexpr long pidfd_open_call = 434;
inline constexpr long close_range_call = 436;
#endif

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

// As pipe2() with O_CLOEXEC, but clear of the standard descriptors.
[[nodiscard]] inline bool make_pipe(std::array<int, 2>& ends) noexcept {
  if (::pipe2(ends.data(), O_CLOEXEC) != 0) return false;
  for (int& end : ends) end = clear_of_standard(end);
  if (ends[0] >= 0 && ends[1] >= 0) return true;
  for (const int end : ends) {
    if (end >= 0) ::close(end);
  }
  errno = EMFILE;
  return false;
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
