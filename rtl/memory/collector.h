// What the core does for the collector in gc/. In other builds it all compiles to nothing.
#pragma once

#include <ramie/rtl/config.h>

#include <atomic>
#include <cstddef>
#include <cstdint>

namespace ramie::detail {

#ifdef RAMIE_MEMORY_GC
inline constexpr bool has_collector = true;
#else
inline constexpr bool has_collector = false;
#endif

// A collection starts in any allocation, under any lock, so it only notes which fibres and objects
// have to be destroyed, and raises this. It is a hint: finish_collection() takes a lock.
RAMIE_ONE_COPY inline constinit std::atomic<bool> collection_unfinished{false};

[[nodiscard]] inline bool collector_needs_help() noexcept {
  return has_collector && collection_unfinished.load(std::memory_order_relaxed);
}

// Makes those fibres ready on their own executors, and destroys those objects. The caller holds no
// lock of ramie's. gc/ defines it.
void finish_collection() noexcept;

inline void help_collector() noexcept {
  if constexpr (has_collector) {
    if (collector_needs_help()) finish_collection();
  }
}

// Whether the collector stops or restarts threads with this signal, and how many collections it has
// made. Each may have interrupted a system call.
#ifdef RAMIE_MEMORY_GC
[[nodiscard]] bool is_collectors_signal(int number) noexcept;
[[nodiscard]] std::uint64_t collections_so_far() noexcept;
#else
[[nodiscard]] constexpr bool is_collectors_signal(int /*number*/) noexcept { return false; }
[[nodiscard]] constexpr std::uint64_t collections_so_far() noexcept { return 0; }
#endif

// The head of a collected block for a machine stack. Only the `in_use` bytes below `top` are
// scanned, and the owner may protect other pages.
struct stack_block {
  std::byte* top = nullptr;
  std::size_t in_use = 0;
  // The block is not cleared, and may be marked before it has a head. This tells that it has.
  std::atomic<std::uintptr_t> seal{0};
};

// gc/ defines these. The first gives a head with `size` bytes after it, or null.
[[nodiscard]] stack_block* allocate_stack_block(std::size_t size) noexcept;
void free_stack_block(stack_block& block) noexcept;

// Clears a pointer that will not be read again, but that the collector would still follow.
template <class T>
void clear_stale(T*& stale) noexcept {
  if constexpr (has_collector) *static_cast<T* volatile*>(&stale) = nullptr;
}

}  // namespace ramie::detail
