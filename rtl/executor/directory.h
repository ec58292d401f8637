#pragma once

#include <ramie/rtl/fibre/registry.h>

namespace ramie::detail {

// Every executor in the process. This is where a fork and the collector get at them.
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
};

}  // namespace ramie::detail
