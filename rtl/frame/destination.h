#pragma once

#include <ramie/rtl/errors.h>

#include <optional>
#include <type_traits>
#include <utility>
#include <variant>

namespace ramie::detail {

// What stands for a result of type T inside a tuple, variant or optional.
template <class T>
using value_of = std::conditional_t<std::is_void_v<T>, std::monostate, T>;

// Where a value goes: over an existing T, or into a std::optional<T>.
template <class T>
struct destination {
  destination() = default;
  destination(void* place, bool is_optional) noexcept : address(place), optional(is_optional) {}
  explicit destination(std::optional<T>& place) noexcept : address(&place), optional(true) {}
  explicit destination(T& place) noexcept : address(std::addressof(place)) {
    static_assert(std::is_move_assignable_v<T>,
                  "ramie: this type cannot be assigned; receive it into a std::optional member");
  }

  void put(T&& value) const {
    if (optional) {
      static_cast<std::optional<T>*>(address)->emplace(std::move(value));
    } else if constexpr (std::is_move_assignable_v<T>) {
      *static_cast<T*>(address) = std::move(value);
    }
  }

  // The value that put() would replace, if there is one.
  [[nodiscard]] T* present() const noexcept {
    if (!optional) return static_cast<T*>(address);
    auto& place = *static_cast<std::optional<T>*>(address);
    return place ? std::addressof(*place) : nullptr;
  }

  void* address = nullptr;
  bool optional = false;
};

// Makes a `Result` of a value that has been delivered, so that nobody else has it any more.
template <class Result, class... Args>
RAMIE_INLINE inline Result hand_out(Args&&... args) {
  try {
    return Result(std::forward<Args>(args)...);
  } catch (...) {
    throw_value_lost();
  }
}

// Whether destination<T>::put never throws.
template <class T>
inline constexpr bool moves_safely =
    std::is_nothrow_move_constructible_v<T> &&
    (std::is_nothrow_move_assignable_v<T> || !std::is_move_assignable_v<T>);

}  // namespace ramie::detail
