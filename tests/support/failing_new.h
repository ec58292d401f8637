// Replaces the global `new` with one that can be made to fail. The test that includes this defines
// new_succeeds(), and is listed in `alone` in its BUILD.
#pragma once

#include <cstddef>
#include <cstdlib>
#include <new>

#include "tests/support/sanitizers.h"

// Each `new` asks this once.
bool new_succeeds() noexcept;

// The thread sanitizer and the collector need their own.
#if UNDER_TSAN || defined(RAMIE_MEMORY_GC)
#define NEW_CAN_FAIL 0
#else
#define NEW_CAN_FAIL 1

// NOLINTBEGIN(misc-definitions-in-headers): a replacement may not be inline.
[[gnu::noinline]] void* operator new(std::size_t size, const std::nothrow_t& /*tag*/) noexcept {
  return new_succeeds() ? std::malloc(size) : nullptr;
}
void* operator new(std::size_t size) {
  if (void* block = operator new(size, std::nothrow)) return block;
  throw std::bad_alloc();
}
[[gnu::noinline]] void operator delete(void* block) noexcept { std::free(block); }
void operator delete(void* block, std::size_t /*size*/) noexcept { operator delete(block); }
// NOLINTEND(misc-definitions-in-headers)
#endif
