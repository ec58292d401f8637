// What errors and reports call a frame.
#pragma once

#include <ramie/rtl/frame/frame.h>

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <typeinfo>

namespace ramie::detail {

// Where a frame stands. Everything that it points at has static storage.
struct frame_place {
  explicit frame_place(frame_ptr frame) noexcept;

  // The name of its function or, if it is hand-written, of its type.
  [[nodiscard]] std::string title() const;

  // Whether it is one of the frames that the library puts around a user's.
  [[nodiscard]] bool is_internal() const noexcept;

  // The `pc` of a user's hand-written frame.
  [[nodiscard]] std::optional<int> shown_pc() const noexcept;

  // Compares addresses: the same place may now and then count as two, never the reverse.
  friend auto operator<=>(const frame_place&, const frame_place&) = default;

  const std::type_info* type;  // null for a coroutine
  const char* function;
  const char* file;
  std::uint32_t line;
  int pc;  // 0 for a coroutine
};

[[nodiscard]] std::string type_name(const std::type_info& type);

void replace_all(std::string& text, std::string_view from, std::string_view to);

}  // namespace ramie::detail
