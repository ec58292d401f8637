// Makes roots of exceptions and of memory from `new`; boehm.h has the whole argument.
#include <cxxabi.h>
#include <ramie/gc/boehm.h>

#include <array>
#include <cstdlib>
#include <exception>
#include <new>

namespace ramie::detail {
namespace {

// Zeroed memory that is scanned, and that only GC_free() frees. Gives null if there is none.
void* obtain_root(std::size_t size, std::size_t alignment) noexcept {
  before_allocation();
  return obtain_aligned(size, alignment, GC_malloc_uncollectable);
}

void* allocate_root(std::size_t size, std::size_t alignment) {
  for (;;) {
    if (void* const block = obtain_root(size, alignment)) return block;
    const std::new_handler make_room = std::get_new_handler();
    if (make_room == nullptr) throw std::bad_alloc();
    make_room();
  }
}

// The C++ runtime keeps a zeroed record of its own before a thrown object: 128 bytes in libstdc++.
constexpr std::size_t exception_record = 256;

// With no memory left anywhere, std::bad_alloc must still be thrown.
struct spare_exception {
  alignas(std::max_align_t) std::array<std::byte, 2 * exception_record> bytes{};
  std::atomic<bool> is_taken{false};
};
constinit std::array<spare_exception, 64> spare_exceptions;

std::byte* allocate_exception(std::size_t size) noexcept {
  size += exception_record;
  void* block = obtain_root(size, alignof(std::max_align_t));
  if (block == nullptr) block = std::calloc(1, size);
  if (block != nullptr) return static_cast<std::byte*>(block);
  for (spare_exception& spare : spare_exceptions) {
    if (size <= spare.bytes.size() && !spare.is_taken.exchange(true)) return spare.bytes.data();
  }
  std::terminate();
}

void free_exception(void* block) noexcept {
  if (GC_base(block) != nullptr) return GC_free(block);
  for (spare_exception& spare : spare_exceptions) {
    if (block != spare.bytes.data()) continue;
    spare.bytes = {};
    spare.is_taken = false;
    return;
  }
  std::free(block);
}

}  // namespace

}  // namespace ramie::detail

// The standard has the array and nothrow forms call these.
void* operator new(std::size_t size) {
  return ramie::detail::allocate_root(size, alignof(std::max_align_t));
}
void* operator new(std::size_t size, std::align_val_t alignment) {
  return ramie::detail::allocate_root(size, static_cast<std::size_t>(alignment));
}
void operator delete(void* block) noexcept { GC_free(block); }
void operator delete(void* block, std::size_t /*size*/) noexcept { GC_free(block); }
void operator delete(void* block, std::align_val_t /*alignment*/) noexcept {
  GC_free(GC_base(block));
}
void operator delete(void* block, std::size_t /*size*/, std::align_val_t /*alignment*/) noexcept {
  GC_free(GC_base(block));
}

// A dependent exception holds nothing of the program's, but a static libstdc++ lets these four be
// replaced only together.
// NOLINTBEGIN(readability-identifier-naming)
namespace __cxxabiv1 {

extern "C" void* __cxa_allocate_exception(std::size_t size) noexcept {
  return ramie::detail::allocate_exception(size) + ramie::detail::exception_record;
}
extern "C" void __cxa_free_exception(void* thrown) noexcept {
  ramie::detail::free_exception(static_cast<std::byte*>(thrown) - ramie::detail::exception_record);
}
extern "C" __cxa_dependent_exception* __cxa_allocate_dependent_exception() noexcept {
  return reinterpret_cast<__cxa_dependent_exception*>(ramie::detail::allocate_exception(0));
}
extern "C" void __cxa_free_dependent_exception(__cxa_dependent_exception* record) noexcept {
  ramie::detail::free_exception(record);
}

}  // namespace __cxxabiv1
// NOLINTEND(readability-identifier-naming)
