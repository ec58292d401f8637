// Tests that are told as the story of one fibre, which may be on any thread.
#pragma once

#include <ramie/ramie.h>

#include <catch2/catch.hpp>
#include <chrono>
#include <functional>
#include <source_location>
#include <stdexcept>
#include <string>
#include <thread>
#include <utility>

#include "tests/support/matrix.h"

// An assertion for fibres and other threads, where Catch2's may not be used. It throws.
inline void ensure(bool holds, std::source_location site = std::source_location::current()) {
  if (holds) return;
  throw std::runtime_error("ensure() failed at " + std::string(site.file_name()) + ':' +
                           std::to_string(site.line()));
}

inline ramie::task<bool> reaches_its_end(std::function<ramie::task<>()> script) {
  co_await script();
  co_return true;
}

// Runs `script`, and fails the test if it throws, is stuck or is reaped.
inline void play(test_executor& on, std::function<ramie::task<>()> script) {
  CHECK(on.run(reaches_its_end(std::move(script))));
}

// Whether `job` throws an `Error`.
template <class Error, class T>
ramie::task<bool> throws(ramie::task<T> job) {
  try {
    co_await job;
  } catch (const Error&) {
    co_return true;
  }
  co_return false;
}

// Holds this thread until another has made `condition` true. It gives up, with false, only after so
// long that something must have hung.
inline bool eventually(const std::function<bool()>& condition) {
  const auto limit = std::chrono::steady_clock::now() + std::chrono::minutes(1);
  while (!condition()) {
    if (std::chrono::steady_clock::now() > limit) return false;
    std::this_thread::yield();
  }
  return true;
}
