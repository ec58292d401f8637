// A simulation is a scheduler with virtual time, and has no other state.
#pragma once

#include <ramie/sched/executor/basic_executor.h>

namespace ramie::detail {

// The simulation that the calling thread is running, or null.
[[nodiscard]] inline basic_executor* find_simulation() noexcept {
  const worker* self = current_worker();
  // The stand-in of a blocked thread counts as a pool.
  if (self == nullptr || uses_locks(self->home_id)) return nullptr;
  auto& home = static_cast<basic_executor&>(self->home());
  return home.has_virtual_time() ? &home : nullptr;
}

inline basic_executor& require_simulation() {
  basic_executor* home = find_simulation();
  if (home == nullptr) [[unlikely]] {
    misuse("this needs a simulation: use sim::run(), or a scheduler with virtual_time");
  }
  return *home;
}

}  // namespace ramie::detail
