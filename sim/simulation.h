// A simulation is a scheduler with virtual time, and has no other state.
#pragma once

#include <ramie/rtl/executor/executor.h>

namespace ramie::detail {

// The simulation that the calling thread is running, or null.
[[nodiscard]] inline executor* find_simulation() noexcept {
  const worker* self = current_worker();
  if (self == nullptr || self->is_pooled()) return nullptr;  // as a plain thread's stand-in is too
  return self->home()->has_virtual_time() ? self->home() : nullptr;
}

inline executor& require_simulation() {
  executor* home = find_simulation();
  if (home == nullptr) [[unlikely]] {
    misuse("this needs a simulation: use sim::run(), or a scheduler with virtual_time");
  }
  return *home;
}

}  // namespace ramie::detail
