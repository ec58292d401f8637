// What the sources of gc/ share. No public header includes libgc's.
//
// THE ROOT SET. Nothing is collected early if every pointer to collected memory lies somewhere that
// the collector scans. It takes any aligned word that points into a block for a pointer, which
// covers tagged words and pointers to members. A program can keep a pointer in:
//
//   static storage           modules.cc finds that of the program and of every loaded library
//   a stack or register      threads.cc registers each thread before it runs the program's code
//   a thread-local           glibc puts them inside the stack's mapping, but for the main thread's,
//                            which modules.cc adds
//   memory from `new`        roots.cc makes it a root until it is deleted. That covers containers,
//                            smart pointers and the executors, and so ready lists, mail, timers and
//                            the table of descriptors
//   an exception             roots.cc does the same for those
//   a frame or channel       seam.cc has them scanned whole, buffered values included, while they
//                            are reachable
//   a stackful call's stack  likewise, in stack_blocks.cc
//   a collected object       likewise, in object.cc
//
// So a fibre is reachable while it runs (from its worker), is ready (from a list), is being woken
// (from the claimant's stack), has a handle that is, or has a waiter in a queue that is. Any other
// fibre can never run again. Its registry does not count, since those links are hidden, and
// abandoned.cc finds it there before its memory is lost.
//
// Memory from malloc or mmap, and the kernel's, is not scanned. No part of ramie may keep its only
// pointer to something there; docs/memory.md tells users the same.
#pragma once

#include <ramie/rtl/config.h>

#if !__has_include(<gc/gc_mark.h>)
// An #include, like the check in config.h, so that this is the only error.
#include "ramie needs Boehm GC: install libgc-dev, or build without --define=ramie_memory=gc"
#endif

#define GC_THREADS
#define GC_NO_THREAD_REDIRECTS
#include <gc/gc_inline.h>
#include <gc/gc_mark.h>

#if GC_VERSION_MAJOR * 100 + GC_VERSION_MINOR < 802
#include "ramie needs Boehm GC 8.2 or later"
#endif

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <limits>

namespace ramie::detail {

// Starts the collector, if nothing has yet. That is on the main thread, before there is another.
void start_collector() noexcept;

// Its steps, each in the file of its subject.
void start_libgc_for_threads() noexcept;
void add_modules_to_roots() noexcept;
void wrap_stop_handler() noexcept;
void watch_for_exhaustion() noexcept;
void start_seam() noexcept;
void start_stack_blocks() noexcept;
void start_keeper() noexcept;

// Before a collection marks, and after, while every other thread is still stopped.
void empty_keeper() noexcept;
bool claim_abandoned_fibres() noexcept;  // gives whether there are any

// For threads on stacks of their own: as one is registered, before a collection stops them, and as
// it marks.
void note_first_stack() noexcept;
void forget_stopped_threads() noexcept;
void push_stacks(GC_push_other_roots_proc libgcs_way) noexcept;

// Compares a word of memory that may be unmapped.
enum class peeked : std::uint8_t { same, different, unreadable };
[[nodiscard]] peeked peek(const void* address, std::uint32_t expected) noexcept;

// Follows the limit on address space, which may change. The caller holds libgc's lock.
void fit_heap_to_limit() noexcept;

// Collects if that is due sooner than libgc thinks.
void keep_pace() noexcept;

inline constinit thread_local bool thread_is_registered [[gnu::tls_model("initial-exec")]] = false;
void register_thread() noexcept;
void open_spare_blocks() noexcept;
void close_spare_blocks() noexcept;

inline constinit std::atomic<std::size_t> stress_period{0};
void apply_stress(std::size_t period) noexcept;

// Every allocation begins with this.
inline void before_allocation() noexcept {
  if (!thread_is_registered) [[unlikely]]
    register_thread();
  if (const std::size_t period = stress_period.load(std::memory_order_relaxed)) [[unlikely]]
    apply_stress(period);
}

// Whether libgc has lately run out of memory; see exhaustion.cc.
inline constinit std::atomic<bool> is_exhausted{false};
void* obtain_while_exhausted(std::size_t size, void* (*obtain)(std::size_t)) noexcept;
void note_freed_while_exhausted(std::size_t size) noexcept;

// Gives `size` bytes inside a block from `obtain`, or null. GC_base() finds the block again.
[[nodiscard]] inline void* obtain_aligned(std::size_t size, std::size_t alignment,
                                          void* (*obtain)(std::size_t)) noexcept {
  const auto get = [obtain](std::size_t bytes) {
    return is_exhausted ? obtain_while_exhausted(bytes, obtain) : obtain(bytes);
  };
  if (alignment <= GC_GRANULE_BYTES) return get(size);
  if (size > std::numeric_limits<std::size_t>::max() - alignment) return nullptr;
  auto* const block = static_cast<std::byte*>(get(size + alignment));
  if (block == nullptr) return nullptr;
  return block + (-reinterpret_cast<std::uintptr_t>(block) & (alignment - 1));
}

// Calls `action` while no collection is under way. It must not allocate.
template <class Action>
void between_collections(Action action) noexcept {
  GC_call_with_alloc_lock(
      [](void* closure) -> void* {
        (*static_cast<Action*>(closure))();
        return nullptr;
      },
      &action);
}

}  // namespace ramie::detail
