// The seam on mimalloc and on the system's allocator. gc/ has it on the collector.
#include <malloc.h>
#include <pthread.h>
#include <ramie/rtl/memory/memory.h>
#include <ramie/rtl/memory/trim.h>
#include <sys/mman.h>
#include <unistd.h>

#include <limits>
#include <new>
#include <utility>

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

constinit thread_local std::int64_t allowance = std::numeric_limits<std::int64_t>::max();

// Fibres hold strings and containers too.
[[maybe_unused]] void trim_malloc() noexcept {
#ifdef __GLIBC__
  ::malloc_trim(0);
#endif
}

}  // namespace

#if defined(RAMIE_MEMORY_MIMALLOC)

namespace {

constinit thread_local bool may_open_cache = true;

void free_block(void* block, std::size_t size) noexcept {
  count_held(-static_cast<std::ptrdiff_t>(block_cache::rounded(size)));
  mi_free(block);
}

// A key closes the cache when its thread ends. A thread_local with a destructor would do the same,
// but the C library aborts if it has no memory to record one.
constinit pthread_once_t cache_key_once = PTHREAD_ONCE_INIT;
constinit pthread_key_t cache_key{};
constinit bool has_cache_key = false;

void open_cache() noexcept {
  ::pthread_once(&cache_key_once, [] {
    const auto close_cache = [](void* /*value*/) { spare_blocks.close(free_block); };
    has_cache_key = ::pthread_key_create(&cache_key, close_cache) == 0;
  });
  if (has_cache_key && ::pthread_setspecific(cache_key, &cache_key) == 0) spare_blocks.open();
}

// Before version 3, mi_collect() may keep free memory that lies near a block in use. So this
// allocates those gaps, and has the kernel discard them. It takes well over what has been freed,
// since mimalloc also hands out free memory that was never touched.
void discard_gaps() noexcept {
  constexpr std::size_t piece_size = 256 << 10;
  const auto page_size = static_cast<std::size_t>(::getpagesize());
  void* taken = nullptr;  // a list, linked through the first word of each piece
  const std::size_t bytes = (2 * bytes_below_peak()) + (std::size_t{32} << 20U);
  for (std::size_t count = bytes / piece_size; count > 0; --count) {
    auto* const piece = static_cast<std::byte*>(mi_malloc(piece_size));
    if (piece == nullptr) break;
    ::new (piece) void*(std::exchange(taken, piece));
    const std::size_t head = page_size - (reinterpret_cast<std::uintptr_t>(piece) % page_size);
    ::madvise(piece + head, piece_size - page_size, MADV_DONTNEED);
  }
  while (taken != nullptr) mi_free(std::exchange(taken, *static_cast<void**>(taken)));
}

}  // namespace

std::int64_t& allocations_left() noexcept {
  may_open_cache = false;
  spare_blocks.close(free_block);
  return allowance;
}

void* allocate_afresh(std::size_t size) noexcept {
  size = block_cache::rounded(size);
  const std::size_t alignment = alignment_for(size);
  const bool is_misaligned = size == alignment && size >= 256 && size <= 1024;  // by mimalloc 2.0.9
  if (--allowance < 0) return nullptr;
  void* const block = mi_malloc_aligned(is_misaligned ? size + 1 : size, alignment);
  if (block != nullptr) count_held(static_cast<std::ptrdiff_t>(size));
  return block;
}

void throw_bad_alloc() { throw std::bad_alloc(); }

void release_block(void* block, std::size_t size) noexcept {
  if (std::exchange(may_open_cache, false)) [[unlikely]]
    open_cache();
  free_block(block, size);
}

void release_free_memory(bool is_first) noexcept {
  spare_blocks.clear(free_block);
  mi_collect(true);
  if (mi_version() < 300) {
    discard_gaps();
    mi_collect(true);
  }
  if (is_first) trim_malloc();
}

#else

std::int64_t& allocations_left() noexcept { return allowance; }

#ifndef RAMIE_MEMORY_GC

void* allocate(std::size_t size) {
  const std::align_val_t alignment{alignment_for(size)};
  void* block = --allowance >= 0 ? ::operator new(size, alignment, std::nothrow) : nullptr;
  if (block == nullptr) throw std::bad_alloc();
  count_held(static_cast<std::ptrdiff_t>(size));
  return block;
}

void deallocate(void* block, std::size_t size) noexcept {
  count_held(-static_cast<std::ptrdiff_t>(size));
  ::operator delete(block, std::align_val_t{alignment_for(size)});
}

void release_free_memory(bool is_first) noexcept {
  if (is_first) trim_malloc();
}

#endif
#endif

}  // namespace ramie::detail
