#pragma once

#include <ramie/gc/object.h>

#include <cstddef>
#include <limits>
#include <memory>
#include <new>

namespace ramie::gc {

// What an ordinary container holds stays alive until the container is destroyed. With this
// allocator it stays alive only while the container is reachable, so a cycle through the container
// can be collected. Without the collector it does as std::allocator does.
template <class T>
class allocator {
 public:
  using value_type = T;

  allocator() = default;
  template <class U>
  constexpr allocator(const allocator<U>& /*other*/) noexcept {}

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

  void deallocate(T* block, std::size_t count) noexcept {
    if constexpr (!detail::has_collector) std::allocator<T>().deallocate(block, count);
  }

  template <class U>
  constexpr bool operator==(const allocator<U>& /*other*/) const noexcept {
    return true;
  }
};

}  // namespace ramie::gc
