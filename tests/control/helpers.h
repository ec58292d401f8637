// What the tests of control/ share.
#pragma once

#include <ramie/control/control.h>
#include <ramie/ramie.h>

#include <catch2/catch.hpp>
#include <exception>
#include <stdexcept>
#include <string>
#include <utility>

using namespace std::chrono_literals;
using namespace ramie::control;  // NOLINT(google-build-using-namespace)
using Catch::Contains;
using ramie::task;

// Deep enough to overflow the machine stack if anything recursed on it.
inline constexpr int very_deep = 100'000;

// Adds its name to a log when it is destroyed.
class witness {
 public:
  witness(std::string& log, const char* name) : log_(log), name_(name) {}
  witness(const witness&) = delete;
  witness& operator=(const witness&) = delete;
  ~witness() { log_ += name_; }

 private:
  std::string& log_;
  const char* name_;
};

// Awaits `job`, and gives the text of the `Error` that it throws.
template <class Error = ramie::usage_error, class Job>
task<std::string> error_from(Job job) {
  try {
    auto attempt = ramie::as_task(std::move(job));
    co_await attempt;
  } catch (const Error& error) {
    co_return error.what();
  }
  co_return "nothing was thrown";
}

// Awaits `job`, which has to throw an `Error` whose text contains `text`.
template <class Error = ramie::usage_error, class Job>
task<> expect_error(Job job, const char* text) {
  auto attempt = error_from<Error>(std::move(job));
  const std::string said = co_await attempt;
  CHECK_THAT(said, Contains(text));
}
