#pragma once

#include <ramie/rtl/memory/collector.h>

#include <cstddef>
#include <span>

namespace ramie::detail {

// Owns the memory of a machine stack, above a guard that faults. The process keeps some for reuse.
class machine_stack {
 public:
  // The stack has room for `size` bytes of the program's. Throws a std::bad_alloc if there is none.
  explicit machine_stack(std::size_t size);
  machine_stack(const machine_stack&) = delete;
  machine_stack& operator=(const machine_stack&) = delete;
  ~machine_stack();

  [[nodiscard]] static std::size_t default_size() noexcept;

  [[nodiscard]] std::span<std::byte> bytes() const noexcept { return memory_.bytes; }

  // The collector scans from here to the top.
  void note_use_from([[maybe_unused]] const void* lowest) const noexcept {
    if constexpr (has_collector) {
      memory_.block->in_use = memory_.block->top - static_cast<const std::byte*>(lowest);
    }
  }

  // Leaves the memory as it is, for good.
  void leak() noexcept { memory_ = {}; }

  struct memory {
    std::span<std::byte> bytes;    // without the guards
    stack_block* block = nullptr;  // with the collector, what holds them
    bool is_trimmed = false;       // whether only its top may have pages, for one that is spare
  };

 private:
  memory memory_;
};

}  // namespace ramie::detail
