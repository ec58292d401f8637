#pragma once

#include <ramie/gc/object.h>

#include <cstddef>
#include <limits>
#include <memory>
#include <new>

namespace ramie::gc {

// An allocator for containers whose storage is collected with their owner. What an ordinary
// container holds stays alive until the container is destroyed. With this allocator it stays alive
// only while the container is reachable, so a cycle through the container can be collected. Without
// the collector it does as `std::allocator` does.
template <class T>
class allocator {
 public:
  // The type of the elements.
  using value_type = T;

  // It has no state, so it can be made from an allocator of any type.
  allocator() = default;
  template <class U>
  constexpr allocator(const allocator<U>& /*other*/) noexcept {}

  // Gives uninitialised storage for `count` elements. Throws `std::bad_alloc`, or
  // `std::bad_array_new_length` if their size overflows.
  [[nodiscard]] T* allocate(std::size_t count) {
    if constexpr (detail::has_collector) {
      if (count > std::numeric_limits<std::size_t>::max() / sizeof(T)) {
        throw std::bad_array_new_length();
      }
      return static_cast<T*>(
          detail::allocate_collected(count * sizeof(T), alignof(T), detail::contents_of<T>));
    } else {
      return std::allocator<T>().allocate(count);
    }
  }

  // Gives back storage from `allocate()`. With the collector this does nothing, and the storage is
  // freed once it is unreachable.
  void deallocate(T* block, std::size_t count) noexcept {
    if constexpr (!detail::has_collector) std::allocator<T>().deallocate(block, count);
  }

  // All of these allocators are equal.
  template <class U>
  constexpr bool operator==(const allocator<U>& /*other*/) const noexcept {
    return true;
  }
};

}  // namespace ramie::gc
