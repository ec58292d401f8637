#pragma once

#include <ramie/gc/object.h>

#include <new>
#include <type_traits>
#include <utility>

namespace ramie::gc {

// Constructs a `T` from `args` that lasts while anything points into it. Never delete it. `T` is
// not an array. Throws `std::bad_alloc`, or whatever the constructor throws. It does not compile
// without the collector.
//
// Once the object is unreachable, its destructor runs once, some time later: between two turns of
// any scheduler or pool, in `gc::collect()`, or in a later `gc::make`. So the destructor:
//
// - may run on any thread, at the same time as other destructors, and must not throw or block;
// - must not take a lock that is held around `gc::make` or `gc::collect`;
// - must not use collected objects that became unreachable with it, since they are destroyed in no
//   particular order;
// - does not run for an object that is left at exit.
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
