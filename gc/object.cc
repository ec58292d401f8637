#include <ramie/gc/boehm.h>
#include <ramie/gc/object.h>

namespace ramie::detail {

void* allocate_collected(std::size_t size, std::size_t alignment, contents holds) {
  before_allocation();
  void* const place =
      obtain_aligned(size, alignment, holds == contents::anything ? GC_malloc : GC_malloc_atomic);
  if (place == nullptr) throw std::bad_alloc();
  return place;
}

// libgc would keep the object alive if it were given its address in place of the offset.
void add_finalizer(const void* object, finalizer finalize) noexcept {
  void* const block = GC_base(const_cast<void*>(object));
  const auto offset = static_cast<const std::byte*>(object) - static_cast<std::byte*>(block);
  GC_register_finalizer_no_order(block, finalize, reinterpret_cast<void*>(offset), nullptr,
                                 nullptr);
}

}  // namespace ramie::detail
