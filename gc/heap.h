// Collecting on demand, and the heap's figures. Any thread or fibre may call these, and in a build
// without the collector they do nothing.
#pragma once

#include <ramie/rtl/memory/collector.h>

#include <chrono>
#include <cstddef>
#include <cstdint>

namespace ramie::gc {

// Whether ramie was built with the collector.
inline constexpr bool enabled = detail::has_collector;

// The size of the collector's heap, and its work so far. The heap also holds whatever `new` has
// made.
struct heap_figures {
  std::size_t heap_bytes = 0;                // taken from the system and not given back
  std::size_t used_bytes = 0;                // of those, in pages that hold something
  std::uint64_t collections = 0;             // since the program began
  std::chrono::nanoseconds longest_pause{};  // the longest that a collection has taken
  std::chrono::nanoseconds total_pause{};    // the time that all of them have taken
};

#ifdef RAMIE_MEMORY_GC

// Collects now. When it returns, the objects that it found unreachable have been destroyed. The
// abandoned fibres that it found are ready on their own schedulers and pools, which destroy them in
// turn: those found together go together, children first, and none of them resumes. Their
// destructors may use collected objects, and never run inside an allocation.
//
// Any thread or fibre may call it. Without the collector it does nothing.
void collect() noexcept;

// Gives the heap's figures, on any thread. Without the collector they are all zero.
[[nodiscard]] heap_figures figures() noexcept;

// Makes each thread collect at every Nth allocation, where N is `period`, or as usual if that is 0.
// This is very slow, but exposes pointers that the collector cannot see. Gives the previous period,
// which at first is `RAMIE_GC_STRESS` from the environment. Without the collector it does nothing,
// and gives 0.
std::size_t set_stress(std::size_t period) noexcept;

#else

// Without the collector, these do nothing.
inline void collect() noexcept {}
[[nodiscard]] inline heap_figures figures() noexcept { return {}; }
inline std::size_t set_stress(std::size_t /*period*/) noexcept { return 0; }

#endif

}  // namespace ramie::gc
