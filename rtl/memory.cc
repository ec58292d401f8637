#include <ramie/rtl/memory.h>

#include <algorithm>
#include <new>

#ifdef RAMIE_MEMORY_MIMALLOC
#if !__has_include(<mimalloc.h>)
// An #include, like the check in config.h, so that this is the only error.
#include "ramie needs mimalloc: install libmimalloc-dev, or build with --define=ramie_memory=system"
#else
#include <mimalloc.h>
#endif
#endif

namespace ramie::detail {
namespace {

constexpr std::size_t malloc_alignment = alignof(std::max_align_t);
constexpr std::size_t largest_alignment = std::size_t{1} << 16;

constexpr std::size_t alignment_for(std::size_t size) noexcept {
  return std::clamp(size & -size, malloc_alignment, largest_alignment);
}

#ifdef RAMIE_MEMORY_MIMALLOC

void* obtain(std::size_t size) noexcept {
  const std::size_t alignment = alignment_for(size);
  return alignment == malloc_alignment ? mi_malloc(size) : mi_malloc_aligned(size, alignment);
}

void give_back(void* block, std::size_t /*size*/) noexcept { mi_free(block); }

#else

void* obtain(std::size_t size) noexcept {
  return ::operator new(size, std::align_val_t{alignment_for(size)}, std::nothrow);
}

void give_back(void* block, std::size_t size) noexcept {
  ::operator delete(block, std::align_val_t{alignment_for(size)});
}

#endif

}  // namespace

void* allocate(std::size_t size) {
  void* block = --allocations_left >= 0 ? obtain(size) : nullptr;
  if (block == nullptr) throw std::bad_alloc();
  return block;
}

void deallocate(void* block, std::size_t size) noexcept { give_back(block, size); }

}  // namespace ramie::detail
