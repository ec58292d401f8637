// The seam on mimalloc and on the system's allocator. gc/ has it on the collector.
#include <ramie/rtl/memory/memory.h>

#include <limits>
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

constinit thread_local std::int64_t allowance [[gnu::tls_model("initial-exec")]] =
    std::numeric_limits<std::int64_t>::max();

}  // namespace

#if defined(RAMIE_MEMORY_MIMALLOC)

namespace {

constinit thread_local bool may_open_cache [[gnu::tls_model("initial-exec")]] = true;

// Keeps this thread's cache open until the thread ends.
struct cache_keeper {
  cache_keeper() noexcept { spare_blocks.open(); }
  cache_keeper(const cache_keeper&) = delete;
  cache_keeper& operator=(const cache_keeper&) = delete;
  ~cache_keeper() { spare_blocks.close(mi_free); }
};

}  // namespace

std::int64_t& allocations_left() noexcept {
  may_open_cache = false;
  spare_blocks.close(mi_free);
  return allowance;
}

void* allocate_afresh(std::size_t size) noexcept {
  size = block_cache::rounded(size);
  const std::size_t alignment = alignment_for(size);
  if (size == alignment && size >= 256 && size <= 1024) ++size;  // else mimalloc 2.0.9 misaligns it
  return --allowance >= 0 ? mi_malloc_aligned(size, alignment) : nullptr;
}

void throw_bad_alloc() { throw std::bad_alloc(); }

void release_block(void* block) noexcept {
  if (may_open_cache) [[unlikely]] {
    may_open_cache = false;
    static thread_local const cache_keeper keeper;
  }
  mi_free(block);
}

#else

std::int64_t& allocations_left() noexcept { return allowance; }

#ifndef RAMIE_MEMORY_GC

void* allocate(std::size_t size) {
  const std::align_val_t alignment{alignment_for(size)};
  void* block = --allowance >= 0 ? ::operator new(size, alignment, std::nothrow) : nullptr;
  if (block == nullptr) throw std::bad_alloc();
  return block;
}

void deallocate(void* block, std::size_t size) noexcept {
  ::operator delete(block, std::align_val_t{alignment_for(size)});
}

#endif
#endif

}  // namespace ramie::detail
