// The memory seam: every frame, fibre and channel comes from here.
#pragma once

#include <ramie/rtl/config.h>

#include <cstddef>
#include <cstdint>
#include <limits>

namespace ramie::detail {

// Gives `size` bytes or throws std::bad_alloc. There is no alignment parameter because a coroutine
// is never told its frame's. A size is a multiple of its type's alignment, so the block is aligned
// to the largest power of two that divides `size`.
[[nodiscard]] void* allocate(std::size_t size);

// Frees a block, on any thread. `size` is the one it was allocated with.
void deallocate(void* block, std::size_t size) noexcept;

// How many more times `allocate` succeeds on this thread. Tests read it to count allocations, and
// lower it to run out of memory at a chosen point.
inline constinit thread_local std::int64_t allocations_left [[gnu::tls_model("initial-exec")]] =
    std::numeric_limits<std::int64_t>::max();

// A base that sends `new` and `delete` through the seam.
struct seam_allocated {
  // NOLINTNEXTLINE(misc-new-delete-overloads,cert-dcl54-cpp): the sized delete is its match.
  static void* operator new(std::size_t size) { return allocate(size); }
  static void operator delete(void* block, std::size_t size) noexcept { deallocate(block, size); }
};

}  // namespace ramie::detail
