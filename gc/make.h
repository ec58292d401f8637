#pragma once

#include <ramie/gc/object.h>

#include <new>
#include <type_traits>
#include <utility>

namespace ramie::gc {

// Makes a T that lasts while anything points into it. Never delete it.
//
// Its destructor runs some time after that, on any thread: between two turns of a scheduler or
// pool, in collect(), or in a later make(). Objects that become unreachable together are destroyed
// in no particular order, cycles included.
template <class T, class... Args>
[[nodiscard]] T* make(Args&&... args) {
  static_assert(detail::can_collect<T>,
                "ramie: gc::make needs the collector: build with --define=ramie_memory=gc, or with "
                "-DRAMIE_MEMORY=gc in CMake");
  static_assert(
      !std::is_array_v<T>,
      "ramie: gc::make makes one object; use a std::array, or a vector with gc::allocator");
  detail::help_collector();  // or a program that only makes objects would never destroy one
  void* const place = detail::allocate_collected(sizeof(T), alignof(T), detail::contents_of<T>);
  T* const object = ::new (place) T(std::forward<Args>(args)...);
  if constexpr (!std::is_trivially_destructible_v<T>) detail::destroy_when_unreachable(*object);
  return object;
}

}  // namespace ramie::gc
