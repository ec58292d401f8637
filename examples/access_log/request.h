// One line of a web server's log, in the Common Log Format or one that adds fields to its end:
//
//   192.0.2.7 - ann [10/Oct/2024:13:55:36 +0200] "GET /index.html?q=1 HTTP/1.1" 200 2326
#pragma once

#include <algorithm>
#include <charconv>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <system_error>
#include <variant>

namespace access_log {

struct request {
  std::string path;  // without its query, or "-" if the client sent none
  std::uint64_t status;
  std::uint64_t bytes;
};

// What is wrong with a line.
using fault = std::string_view;

inline constexpr std::string_view blanks = " \t";

// Removes the first word from `text`, and gives it.
inline std::string_view take_word(std::string_view& text) {
  text.remove_prefix(std::min(text.find_first_not_of(blanks), text.size()));
  const std::string_view word = text.substr(0, text.find_first_of(blanks));
  text.remove_prefix(word.size());
  return word;
}

// The same for what is between the next `open` and `close`, where a backslash escapes.
inline std::optional<std::string_view> take_enclosed(std::string_view& text, char open,
                                                     char close) {
  const std::size_t start = text.find(open);
  if (start == std::string_view::npos) return std::nullopt;
  for (std::size_t end = start + 1; end < text.size(); end += text[end] == '\\' ? 2 : 1) {
    if (text[end] != close) continue;
    const std::string_view inside = text.substr(start + 1, end - start - 1);
    text.remove_prefix(end + 1);
    return inside;
  }
  return std::nullopt;
}

inline std::optional<std::uint64_t> number_in(std::string_view word) {
  std::uint64_t number = 0;
  const auto [end, error] = std::from_chars(word.begin(), word.end(), number);
  return error == std::errc{} && end == word.end() ? std::optional(number) : std::nullopt;
}

inline std::variant<request, fault> parse(std::string_view line) {
  if (line.find('\0') != std::string_view::npos) {
    return "it has NUL bytes; is the file binary, or UTF-16 with no byte-order mark?";
  }
  if (!take_enclosed(line, '[', ']')) return "it has no [time]";
  std::optional<std::string_view> asked = take_enclosed(line, '"', '"');
  if (!asked) return "it has no \"request\"";
  const std::optional<std::uint64_t> status = number_in(take_word(line));
  if (!status || *status < 100 || *status > 999) return "its status is not three digits";
  const std::string_view size = take_word(line);
  const std::optional<std::uint64_t> bytes = size == "-" ? 0 : number_in(size);
  if (!bytes) return "its size is neither a number nor -";

  take_word(*asked);  // the method
  const std::string_view target = take_word(*asked);
  return request{std::string(target.empty() ? "-" : target.substr(0, target.find('?'))), *status,
                 *bytes};
}

}  // namespace access_log
