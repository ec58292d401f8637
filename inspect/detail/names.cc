#include <ramie/inspect/detail/names.h>

#include <algorithm>
#include <cstdint>

namespace ramie::detail {
namespace {

// The length of the well-formed UTF-8 character at the start of `text`, or 0.
std::size_t character_length(std::string_view text) noexcept {
  const auto byte = [&](std::size_t i) { return static_cast<unsigned char>(text[i]); };
  const unsigned lead = byte(0);
  if (lead < 0x80) return 1;
  if (lead < 0xc2 || lead > 0xf4) return 0;
  const std::size_t length = 2U + (lead >= 0xe0 ? 1U : 0U) + (lead >= 0xf0 ? 1U : 0U);
  if (text.size() < length) return 0;
  std::uint32_t code = lead & (0x7fU >> length);
  for (std::size_t i = 1; i < length; ++i) {
    if ((byte(i) & 0xc0U) != 0x80) return 0;
    code = code << 6U | (byte(i) & 0x3fU);
  }
  const bool overlong = (length == 3 && code < 0x800) || (length == 4 && code < 0x10000);
  const bool surrogate = code >= 0xd800 && code <= 0xdfff;
  return overlong || surrogate || code > 0x10ffff ? 0 : length;
}

// Escapes quotes, backslashes and newlines. Other control characters, and stray bytes, become their
// prefix and two hexadecimal digits.
std::string escape(std::string_view text, std::string_view control, std::string_view stray) {
  constexpr std::string_view digits = "0123456789abcdef";
  std::string result;
  while (!text.empty()) {
    const std::size_t length = character_length(text);
    const auto first = static_cast<unsigned char>(text.front());
    if (first == '"' || first == '\\' || first == '\n') {
      result += '\\';
      result += first == '\n' ? 'n' : text.front();
    } else if (length == 0 || first < 0x20 || first == 0x7f) {
      result += length == 0 ? stray : control;
      result += digits[first >> 4U];
      result += digits[first & 15U];
    } else {
      result += text.substr(0, length);
    }
    text.remove_prefix(length == 0 ? 1 : length);
  }
  return result;
}

}  // namespace

std::string printable(std::string_view text) {
  constexpr std::size_t most_bytes = 300;
  std::size_t kept = 0;
  while (kept < std::min(text.size(), most_bytes)) {
    kept += std::max<std::size_t>(character_length(text.substr(kept)), 1);
  }
  std::string line = escape(text.substr(0, kept), "\\x", "\\x");
  // These are well-formed, but XML has no way to hold them, and Graphviz passes them on.
  replace_all(line, "\xef\xbf\xbe", "\\ufffe");
  replace_all(line, "\xef\xbf\xbf", "\\uffff");
  return kept < text.size() ? line + "..." : line;
}

std::string json_literal(std::string_view text) {
  return '"' + escape(text, "\\u00", "\\\\x") + '"';
}

std::string graphviz_literal(std::string_view text) {
  std::string literal = json_literal(text);
  replace_all(literal, "&", "&amp;");  // Graphviz reads entities even in plain labels
  return literal;
}

}  // namespace ramie::detail
