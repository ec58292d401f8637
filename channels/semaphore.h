// A limit on how many fibres do something at once.
#pragma once

#include <ramie/channels/detail/permits.h>

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

namespace ramie {

// Lends out a fixed number of permits, in order of arrival. Copies refer to the same permits, and
// may be used on any thread. Acquiring from one that was moved from throws `usage_error`.
//
// `run()` waits for a permit that another thread has acquired, but not for one that was moved to
// that thread.
class semaphore : private detail::permit_source {
 public:
  // Holds one permit until it is destroyed or its `reset()` is called. It can be moved, may outlive
  // the semaphore, and converts to true while it holds the permit.
  using permit = detail::permit;

  // Makes a semaphore with `count` free permits. `name` appears in reports. Throws `usage_error` if
  // `count` is less than 1.
  explicit semaphore(std::ptrdiff_t count) : semaphore({}, count) {}
  semaphore(std::string_view name, std::ptrdiff_t count)
      : permit_source(std::in_place_type<detail::permit_store>, name, checked(count)) {}

  // Awaited, or as an arm of `select`: waits for a permit and gives it. A wait that loses a select
  // or is cancelled has taken none.
  detail::permit_arm acquire() const { return take({}); }

  // Gives a permit if one is free, and otherwise `std::nullopt`. It never waits, and needs no
  // fibre.
  [[nodiscard]] std::optional<permit> try_acquire() const { return try_take({}); }

 private:
  static std::size_t checked(std::ptrdiff_t count) {
    if (count > 0) return static_cast<std::size_t>(count);
    detail::misuse("a semaphore's count must be at least 1, not " + std::to_string(count) +
                   ": with zero permits nobody could ever acquire one");
  }
};

}  // namespace ramie
