// The two habits of every system call here: try again after a signal, and say what failed.
#pragma once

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
