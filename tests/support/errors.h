#pragma once

#include <ramie/rtl/errors.h>

#include <catch2/catch.hpp>
#include <string>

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
