// Text, line by line.
#pragma once

#include <ramie/io/stream.h>
#include <ramie/io/text/line_splitter.h>

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>

namespace ramie {
namespace detail {

struct line_operation {
  static constexpr io_side side = io_side::input;
  static constexpr std::string_view verb = "read a line of";

  progress advance(open_file& file);
  std::optional<std::string> result() noexcept { return std::move(line); }

  line_splitter* splitter;
  std::optional<std::string> line;
};

}  // namespace detail

namespace io {

struct line_options {
  // The longest line that is accepted, in bytes of UTF-8 and without its break.
  std::size_t max_length = std::size_t{1} << 20;
};

// A line is past line_options::max_length. The text names the line, the stream and the limit.
class line_too_long : public std::system_error {
 public:
  line_too_long(std::string_view stream_name, std::uint64_t line_number, std::size_t limit);
};

// Reads a stream as text. A line ends at LF, CRLF, CR or the end of the stream. A byte-order mark
// is dropped, and the UTF-16 or UTF-32 that it announces becomes UTF-8; other bytes pass unchanged.
// It reads ahead, and serves one fibre at a time.
class line_reader {
 public:
  explicit line_reader(const stream& in, line_options options = {}) noexcept
      : file_(detail::file_of(in)), splitter_(options.max_length) {}
  line_reader(line_reader&&) noexcept = default;
  line_reader& operator=(line_reader&&) noexcept = default;

  // Awaited, or as an arm of select: gives the next line without its break, or nullopt at the end.
  // If it loses or is cancelled, what it has read is kept for the next call. After line_too_long,
  // the next call gives the line that follows.
  [[gnu::noinline]] detail::descriptor_arm<detail::line_operation> next() noexcept RAMIE_BORROWED {
    return {file_, {&splitter_, std::nullopt}};
  }

  // The number of the latest line, counting from 1.
  [[nodiscard]] std::uint64_t line_number() const noexcept { return splitter_.lines_taken(); }

 private:
  std::shared_ptr<detail::open_file> file_;
  detail::line_splitter splitter_;
};

}  // namespace io
}  // namespace ramie
