// What counts as a line, and what becomes of one that is too long.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>
#include <system_error>

namespace ramie::io {

// What becomes of a line that is longer than `line_options::max_length`.
enum class long_line : std::uint8_t {
  fail,      // `line_too_long` is thrown, as soon as the line passes the limit.
  skip,      // The line is left out.
  truncate,  // Its start is given, which never ends inside a character of UTF-8.
};

// What `lines`, `split_lines` and a `line_reader` take for a line.
struct line_options {
  // The longest line that is accepted, in bytes of UTF-8 and without its break.
  std::size_t max_length = std::size_t{1} << 20;
  // What becomes of a longer one.
  long_line too_long = long_line::fail;
  // Whether a CR with no LF after it ends a line. By default it is data, unless the input has no LF
  // at all. That is decided at the end of the input, or once max_length bytes and at least 64 KiB
  // have come; an LF after that makes the first line too long. So set this to true for a live peer
  // that ends its lines with CR alone.
  std::optional<bool> lone_cr_ends_line = {};
};

// The exception for a line that is longer than `line_options::max_length`. The text names the line,
// the stream and the limit.
class line_too_long : public std::system_error {
 public:
  // Makes the exception for a line of the named stream that has more than `limit` bytes.
  line_too_long(std::string_view stream_name, std::uint64_t line_number, std::size_t limit);
};

}  // namespace ramie::io
