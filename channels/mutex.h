// A lock that may be held across co_await.
#pragma once

#include <ramie/channels/detail/permits.h>

#include <optional>
#include <source_location>
#include <string_view>

namespace ramie {

// A lock that lets in one fibre at a time, in order of arrival, and may be held across `co_await`.
// Copies refer to the same lock, and may be used on any thread. Locking one that was moved from
// throws `usage_error`.
//
// Its holder is the fibre that last took or moved the guard. To hand a lock to another fibre, use a
// `semaphore` of 1. `run()` waits for a lock that another thread has taken, but not for a guard
// that was moved to that thread.
class mutex : private detail::permit_source {
 public:
  // Holds the lock until it is destroyed or its `reset()` is called. It can be moved, may outlive
  // the mutex, and converts to true while it holds the lock.
  using guard = detail::permit;

  // Makes a mutex that is not locked. `name` appears in reports.
  mutex() : mutex(std::string_view()) {}
  explicit mutex(std::string_view name);

  // Awaited, or as an arm of `select`: waits for the lock and gives its guard. A wait that loses a
  // select or is cancelled has not locked. Throws `usage_error` if the fibre holds the lock
  // already, since it would wait for ever. Reports show `site` as the place where it was locked.
  detail::permit_arm lock(std::source_location site = std::source_location::current()) const {
    return take(site);
  }

  // Gives the guard if nobody holds the lock, and otherwise `std::nullopt`. It never waits, and
  // needs no fibre.
  [[nodiscard]] std::optional<guard> try_lock(
      std::source_location site = std::source_location::current()) const {
    return try_take(site);
  }
};

}  // namespace ramie
