#pragma once

#include <ramie/rtl/config.h>

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <string_view>
#include <typeinfo>
#include <vector>

namespace ramie {

// What a parked fibre waits to do.
enum class wait_kind : std::uint8_t {
  read,      // to take a value from a channel
  write,     // to give a value to a channel
  join,      // for another fibre to end
  children,  // for its children to end
  deadline,  // for a time to come
  other,     // for anything else, which the report describes in words
};

namespace detail {

class fibre;
class worker;

// One thing that a fibre waits for, as a report needs it. It is valid while the fibre is frozen.
struct wait_note {
  wait_kind kind = wait_kind::other;
  const void* subject = nullptr;  // the channel or fibre
  std::string_view name{};        // its name; for `other`, the whole description
  const std::type_info* value_type = nullptr;
  std::size_t readers = 0;
  std::size_t writers = 0;
  bool partner_left = false;  // an end of the channel's other side has been dropped
  bool sees_end = false;
  std::chrono::steady_clock::time_point deadline = std::chrono::steady_clock::time_point::max();
};

// What a parked fibre waits on: a channel, for a read or a write, or else a `wait`.
class blocker {
 public:
  // Takes the waiters of `sleeper` out of their queues. The caller has its claim. Harmless twice.
  virtual void withdraw(fibre& sleeper) noexcept = 0;

  // Makes the running fibre's request afresh. It clears the mode that the last attempt left.
  virtual void reissue(worker& self) = 0;

  virtual void describe(const fibre& sleeper, std::vector<wait_note>& notes) const = 0;

 protected:
  ~blocker() = default;
};

}  // namespace detail
}  // namespace ramie
