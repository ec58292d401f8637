// Memory that only the collector frees, beneath make(), the allocator and lasting frames.
#pragma once

#include <ramie/rtl/memory/collector.h>

#include <cstddef>
#include <cstdint>
#include <memory>
#include <new>
#include <type_traits>

namespace ramie::detail {

// A condition that depends on T, so that it fails only where a template is used.
template <class T>
inline constexpr bool can_collect = has_collector;

enum class contents : std::uint8_t { anything, no_pointers };

template <class T>
inline constexpr contents contents_of =
    std::is_floating_point_v<T> || (std::is_scalar_v<T> && sizeof(T) < sizeof(void*))
        ? contents::no_pointers
        : contents::anything;

// Gives memory that lasts while anything points into it or just past it, or throws std::bad_alloc.
[[nodiscard]] void* allocate_collected(std::size_t size, std::size_t alignment, contents holds);

// Has `finalize` called once `object` is unreachable, with its block and its offset in that.
using finalizer = void (*)(void* block, void* offset) noexcept;
void add_finalizer(const void* object, finalizer finalize) noexcept;

// Lets go of the fibres that collections have claimed; see abandoned.cc.
void release_abandoned_fibres() noexcept;

template <class T>
void destroy_when_unreachable(const T& object) noexcept {
  add_finalizer(std::addressof(object), [](void* block, void* offset) noexcept {
    release_abandoned_fibres();  // this object may hold their channels
    std::byte* const address =
        static_cast<std::byte*>(block) + reinterpret_cast<std::size_t>(offset);
    std::destroy_at(std::launder(reinterpret_cast<T*>(address)));
  });
}

}  // namespace ramie::detail
