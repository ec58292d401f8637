// What counts as a line, and what becomes of one that is too long.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>
#include <system_error>

namespace ramie::io {

enum class long_line : std::uint8_t {
  fail,      // line_too_long is thrown
  skip,      // the line is left out
  truncate,  // its start is given, which never ends inside a character of UTF-8
};

struct line_options {
  // The longest line that is accepted, in bytes of UTF-8 and without its break.
  std::size_t max_length = std::size_t{1} << 20;
  long_line too_long = long_line::fail;
  // If not, a CR is part of the line unless LF follows it.
  bool lone_cr_ends_line = true;
};

// A line is past line_options::max_length. The text names the line, the stream and the limit.
class line_too_long : public std::system_error {
 public:
  line_too_long(std::string_view stream_name, std::uint64_t line_number, std::size_t limit);
};

}  // namespace ramie::io
