// Turns what the compiler and the user call things into text that is safe to print.
#pragma once

#include <ramie/rtl/request/frame_place.h>

#include <string>
#include <string_view>

namespace ramie::detail {

// Valid UTF-8 on one line: control characters, backslashes, quotes and bytes that are not UTF-8
// become escapes as in C. Text of more than a few hundred bytes is cut short.
[[nodiscard]] std::string printable(std::string_view text);

// A JSON string. Valid text reads back exactly, and any other byte as `\xNN`.
[[nodiscard]] std::string json_literal(std::string_view text);

// A Graphviz label that shows `text`, which is lines of printable() text.
[[nodiscard]] std::string graphviz_literal(std::string_view text);

}  // namespace ramie::detail
