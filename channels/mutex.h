// A lock that may be held across co_await.
#pragma once

#include <ramie/channels/detail/permits.h>

#include <optional>
#include <source_location>
#include <string_view>

namespace ramie {

// Lets in one fibre at a time, first come, first served. Its holder is the fibre that last took or
// moved the guard. Copies refer to the same lock, and may be used on any thread. `name` appears in
// reports.
class mutex : private detail::permit_source {
 public:
  // Movable. Its destructor, or reset(), unlocks.
  using guard = detail::permit;

  mutex() : mutex(std::string_view()) {}
  explicit mutex(std::string_view name);

  // Awaited, or as an arm of select: gives the guard. If it loses or is cancelled, it has not
  // locked. It is a usage_error for the holder, which would wait for ever.
  detail::permit_arm lock(std::source_location site = std::source_location::current()) const {
    return take(site);
  }

  // Gives the guard if nobody has it. It needs no fibre.
  [[nodiscard]] std::optional<guard> try_lock(
      std::source_location site = std::source_location::current()) const {
    return try_take(site);
  }
};

}  // namespace ramie
