// Text, line by line.
#pragma once

#include <ramie/io/line_options.h>
#include <ramie/io/stream.h>
#include <ramie/io/text/line_splitter.h>

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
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

[[gnu::noinline]] inline descriptor_arm<line_operation> next_line(
    const std::shared_ptr<open_file>& file, line_splitter& splitter) noexcept {
  return {file, {&splitter, std::nullopt}};
}

}  // namespace detail

namespace io {

// Reads a stream line by line, in a loop or a select. It serves one fibre at a time. What it reads
// ahead stays with the stream, so its calls may be mixed with any other reads.
//
// A line ends at LF, CRLF or the end of the stream; `line_options` tells of a lone CR. A byte-order
// mark is dropped. If it announces UTF-16 or UTF-32, the text becomes UTF-8, with U+FFFD for
// malformed input. Other bytes pass unchanged.
class line_reader {
 public:
  // Makes a reader of `in`, which it keeps open.
  explicit line_reader(const stream& in, line_options options = {}) noexcept
      : in_(detail::file_of(in)), splitter_(options) {}
  // It can be moved, but not copied.
  line_reader(line_reader&&) noexcept = default;
  line_reader& operator=(line_reader&&) noexcept = default;

  // Gives the next line without its break, or nullopt at the end. It can be awaited or be an arm of
  // a select. If it loses or is cancelled, what it has read is kept for the next call.
  //
  // It throws what a read of the stream does, and `line_too_long`, after which the next call gives
  // the line that follows.
  detail::descriptor_arm<detail::line_operation> next() noexcept RAMIE_BORROWED {
    return detail::next_line(in_.file, splitter_);
  }

  // The number of the latest line, counting from 1 and with those that were skipped.
  [[nodiscard]] std::uint64_t line_number() const noexcept { return splitter_.lines_taken(); }

 private:
  detail::reading_reference in_;
  detail::line_splitter splitter_;
};

}  // namespace io
}  // namespace ramie
