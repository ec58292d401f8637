// The memory seam: every frame, fibre and channel comes from here.
#pragma once

#include <ramie/rtl/memory/block_cache.h>
#include <ramie/rtl/memory/collector.h>

#include <cstddef>
#include <cstdint>

namespace ramie::detail {

// How many more times `allocate` succeeds on this thread. Tests read it to count allocations, and
// lower it to run out of memory at a chosen point. It is exact from the first call on, after which
// the thread may do without its cache of blocks.
[[nodiscard]] std::int64_t& allocations_left() noexcept;

// allocate() gives `size` bytes or throws std::bad_alloc. There is no alignment parameter because a
// coroutine is never told its frame's. A size is a multiple of its type's alignment, so the block
// is aligned to the largest power of two that divides `size`.
//
// deallocate() frees a block, on any thread. `size` is the one it was allocated with.
#ifndef RAMIE_MEMORY_MIMALLOC

[[nodiscard]] void* allocate(std::size_t size);
void deallocate(void* block, std::size_t size) noexcept;

#else

RAMIE_ONE_COPY inline constinit thread_local block_cache spare_blocks;

// Gives null if memory has run out.
[[nodiscard]] void* allocate_afresh(std::size_t size) noexcept;
void release_block(void* block, std::size_t size) noexcept;
[[noreturn]] void throw_bad_alloc();

[[nodiscard]] RAMIE_THREAD_BOUND inline void* allocate(std::size_t size) {
  void* block = spare_blocks.take(size);
  if (block == nullptr) [[unlikely]]
    block = allocate_afresh(size);
  if (block == nullptr) throw_bad_alloc();
  return block;
}

RAMIE_THREAD_BOUND inline void deallocate(void* block, std::size_t size) noexcept {
  if (!spare_blocks.keep(block, size)) [[unlikely]]
    release_block(block, size);
}

#endif

// The alignment that allocate() promises.
constexpr std::size_t alignment_for(std::size_t size) noexcept {
  constexpr std::size_t least = alignof(std::max_align_t);
  constexpr std::size_t most = std::size_t{1} << 16;
  const std::size_t lowest_bit = size & -size;
  return lowest_bit < least ? least : lowest_bit > most ? most : lowest_bit;
}

// A base that sends `new` and `delete` through the seam.
struct seam_allocated {
  // NOLINTNEXTLINE(misc-new-delete-overloads,cert-dcl54-cpp): the sized delete is its match.
  static void* operator new(std::size_t size) { return allocate(size); }
  static void operator delete(void* block, std::size_t size) noexcept { deallocate(block, size); }
};

// For a container of waiters, which in memory from `new` would keep their fibre from the collector.
template <class T>
struct seam_allocator {
  using value_type = T;
  seam_allocator() = default;
  template <class U>
  seam_allocator(seam_allocator<U> /*other*/) noexcept {}
  static T* allocate(std::size_t n) { return static_cast<T*>(detail::allocate(size_for(n))); }
  static void deallocate(T* block, std::size_t n) noexcept {
    detail::deallocate(block, size_for(n));
  }
  // To the collector, a vector's pointer to its end would otherwise be one to the next block.
  static std::size_t size_for(std::size_t n) noexcept {
    return (n + (has_collector ? 1 : 0)) * sizeof(T);
  }
  bool operator==(const seam_allocator&) const = default;
};

}  // namespace ramie::detail
