// The memory seam on the collector's heap.
//
// Frames, fibres and channels are still freed on time. libgc's own free takes a process-wide lock,
// so each thread keeps a few small blocks for reuse and leaves the rest to the next collection.
#include <ramie/gc/boehm.h>
#include <ramie/rtl/memory/memory.h>
#include <ramie/rtl/memory/trim.h>

#include <cstring>
#include <new>
#include <utility>

namespace ramie::detail {
namespace {

// Open while the thread is registered, for only then are its thread-locals roots.
constinit thread_local block_cache spare_blocks [[gnu::tls_model("initial-exec")]];

// libgc's usual kind of block ends in a byte of padding, which would spoil the alignment, and its
// last word is not scanned. This kind is scanned whole.
constinit int block_kind = 0;

void* obtain_one(std::size_t size) noexcept {
  return obtain_aligned(size, alignment_for(size),
                        [](std::size_t padded) { return GC_generic_malloc(padded, block_kind); });
}

// Takes a page's worth under one hold of the lock. A page is cut into blocks of exactly `size` from
// its start, so they are aligned, but with no page at hand libgc gives one block of another size.
void* obtain_many(std::size_t size) noexcept {
  void* first = nullptr;
  GC_generic_malloc_many(size, block_kind, &first);
  if (first == nullptr || reinterpret_cast<std::uintptr_t>(first) % alignment_for(size) != 0) {
    return obtain_one(size);
  }
  for (void* rest = std::exchange(GC_NEXT(first), nullptr); rest != nullptr;) {
    if (!spare_blocks.keep(std::exchange(rest, GC_NEXT(rest)), size)) break;
  }
  return first;
}

[[gnu::noinline]] void* obtain_afresh(std::size_t size) {
  keep_pace();
  void* const block =
      size <= block_cache::largest && !is_exhausted ? obtain_many(size) : obtain_one(size);
  if (block == nullptr) throw std::bad_alloc();
  return block;
}

}  // namespace

void start_seam() noexcept {
  block_kind = static_cast<int>(GC_new_kind(GC_new_free_list(), GC_DS_LENGTH, 1, 1));
  GC_free(obtain_one(block_cache::granule));  // only a single allocation sets up a kind's tables
}

void open_spare_blocks() noexcept { spare_blocks.open(); }
void close_spare_blocks() noexcept {
  spare_blocks.close([](void* /*left to the collector*/, std::size_t /*size*/) {});
}

void* allocate(std::size_t size) {
  before_allocation();
  if (--allocations_left() < 0) throw std::bad_alloc();
  void* block = spare_blocks.take(size);
  if (block == nullptr) block = obtain_afresh(block_cache::rounded(size));
  count_held(static_cast<std::ptrdiff_t>(size));
  return block;
}

void deallocate(void* block, std::size_t size) noexcept {
  count_held(-static_cast<std::ptrdiff_t>(size));
  if (size > block_cache::largest) {
    GC_free(GC_base(block));
    return;
  }
  if (is_exhausted) note_freed_while_exhausted(size);
  std::memset(block, 0, size);  // so that a stale pointer to it keeps nothing else alive
  spare_blocks.keep(block, size);
}

// libgc unmaps only what has been free for two collections. Those are worth their pauses if half
// of the heap is free.
void release_free_memory(bool is_first) noexcept {
  if (!is_first) return;
  if (!thread_is_registered) register_thread();
  GC_gcollect();
  if (GC_get_free_bytes() < GC_get_heap_size() / 2) return;
  GC_gcollect();
  GC_gcollect_and_unmap();
}

}  // namespace ramie::detail
