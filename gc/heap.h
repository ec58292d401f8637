// Collecting on demand, and the heap's figures. Any thread or fibre may call these, and in a build
// without the collector they do nothing.
#pragma once

#include <ramie/rtl/memory/collector.h>

#include <chrono>
#include <cstddef>
#include <cstdint>

namespace ramie::gc {

// Whether this is a collector build.
inline constexpr bool enabled = detail::has_collector;

// The heap also holds whatever `new` has made.
struct heap_figures {
  std::size_t heap_bytes = 0;  // taken from the system and not given back
  std::size_t used_bytes = 0;  // of those, in pages that hold something
  std::uint64_t collections = 0;
  std::chrono::nanoseconds longest_pause{};
  std::chrono::nanoseconds total_pause{};
};

#ifdef RAMIE_MEMORY_GC

// Collects now. When it returns, the objects that it found unreachable have been destroyed, and the
// fibres are ready on their own schedulers and pools, which destroy them in turn.
void collect() noexcept;

[[nodiscard]] heap_figures figures() noexcept;

// For testing: each thread collects at every `period`th allocation, or as usual if that is 0. Gives
// the previous period. The first is RAMIE_GC_STRESS from the environment.
std::size_t set_stress(std::size_t period) noexcept;

#else

inline void collect() noexcept {}
[[nodiscard]] inline heap_figures figures() noexcept { return {}; }
inline std::size_t set_stress(std::size_t /*period*/) noexcept { return 0; }

#endif

}  // namespace ramie::gc
