#pragma once

#include <ramie/rtl/fibre/registry.h>

#include <cstdint>

namespace ramie::detail {

// Every executor in the process. This is where a fork, the collector and gdb get at them.
class directory {
 public:
  [[nodiscard]] static executor_id new_id(bool is_pool) noexcept;
  static void add(executor& made);
  static void remove(executor& going) noexcept;

  // Gives null if it has gone. The caller holds lock_process().
  [[nodiscard]] static executor* find(executor_id id) noexcept;

  // For the collector, while it has every other thread stopped: visits every live fibre there is.
  static void visit_all_fibres(void (*visit)(fibre& live) noexcept) noexcept;

  // In the child of a fork: leaves behind each executor whose threads are in the parent.
  static void leave_others_behind() noexcept;

 private:
  // Guarded by lock_process(). The collector and gdb may stop a thread at any instruction, and so
  // go by this list, whose `older_` links change by one store.
  static executor* newest;

  // For gdb, since g++ leaves the constants of a namespace out of its debug information.
  static constexpr std::uint8_t reads = wait_mode::reads;
  static constexpr std::uint8_t writes = wait_mode::writes;
  static constexpr std::uint8_t has_arms = wait_mode::has_arms;
};

}  // namespace ramie::detail
