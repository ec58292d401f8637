#pragma once

#include <ramie/rtl/errors.h>

#include <catch2/catch.hpp>
#include <exception>
#include <mutex>
#include <string>
#include <vector>

// For a handler whose exception another thread may hold too. The standard library counts those
// holders where the thread sanitizer cannot see, and so the last to let go would seem to race with
// the reading of the text. This keeps the exception until the process ends.
inline std::string text_of_shared(const std::exception& caught) {
  static std::mutex lock;
  static std::vector<std::exception_ptr> kept;
  const std::lock_guard guard(lock);
  kept.push_back(std::current_exception());
  return caught.what();
}

// The text of the `Error` that `action` throws. Other exceptions pass through.
template <class Error, class Action>
std::string text_of_thrown(Action action) {
  try {
    action();
  } catch (const Error& error) {
    return error.what();
  }
  return "(nothing was thrown)";
}

// Checks that `expression` throws a usage_error whose text contains `cause`.
#define CHECK_MISUSE(expression, cause)                                                  \
  CHECK_THAT(text_of_thrown<ramie::usage_error>([&] { static_cast<void>(expression); }), \
             Catch::Contains(cause))
