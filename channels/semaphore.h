// A limit on how many fibres do something at once.
#pragma once

#include <ramie/channels/detail/permits.h>

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

namespace ramie {

// Lends out `count` permits, first come, first served. Copies refer to the same permits, and may be
// used on any thread. `name` appears in reports.
class semaphore : private detail::permit_source {
 public:
  // Movable. Its destructor, or reset(), gives it back.
  using permit = detail::permit;

  explicit semaphore(std::ptrdiff_t count) : semaphore({}, count) {}
  semaphore(std::string_view name, std::ptrdiff_t count)
      : permit_source(std::in_place_type<detail::permit_store>, name, checked(count)) {}

  // Awaited, or as an arm of select: gives a permit. If it loses or is cancelled, it has taken
  // none.
  detail::permit_arm acquire() const { return take({}); }

  // Gives a permit if one is free. It needs no fibre.
  [[nodiscard]] std::optional<permit> try_acquire() const { return try_take({}); }

 private:
  static std::size_t checked(std::ptrdiff_t count) {
    if (count > 0) return static_cast<std::size_t>(count);
    detail::misuse("a semaphore's count must be at least 1, not " + std::to_string(count) +
                   ": with zero permits nobody could ever acquire one");
  }
};

}  // namespace ramie
