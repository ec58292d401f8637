// Blocks of bytes as the source or the sink of a pipeline.
#pragma once

#include <ramie/io/stream.h>
#include <ramie/io/text/gathering.h>
#include <ramie/pipeline/lift.h>

#include <cstddef>
#include <filesystem>
#include <optional>
#include <string>
#include <utility>

namespace ramie {
namespace detail {

// Gives false if `out` has lost its readers before the end of `in`.
task<bool> send_chunks(io::stream in, writer<std::string> out,
                       std::optional<std::size_t> size = {});

inline auto chunk_source(stream_or_path where, std::optional<std::size_t> size) {
  if (size == 0U) misuse("the size of io::chunks must be at least 1");
  return source([where = std::move(where), size](writer<std::string> out) -> task<> {
           task<bool> sending = send_chunks(to_read(where), std::move(out), size);
           co_await sending;
         })
      .of_kind("chunks");
}

}  // namespace detail

namespace io {

// A source that gives the bytes of a stream, unchanged, as strings. Each has exactly `size` bytes
// but for the last or, with no size, whatever has arrived. None is empty. What the next part has
// not taken stays with the stream. A size of zero is a `usage_error`.
inline auto chunks(stream in, std::optional<std::size_t> size = {}) {
  detail::require_file(detail::file_of(in));
  return detail::chunk_source(std::move(in), size);
}

// As `chunks(stream)`, for a file that each run opens afresh with `open`.
inline auto chunks(std::filesystem::path file, std::optional<std::size_t> size = {}) {
  return detail::chunk_source(std::move(file), size);
}

// As `write_lines(path)`, but writes each string as it is, with no LF.
inline auto write_chunks(std::filesystem::path file) {
  return detail::gathering_sink("write_chunks", {std::move(file), detail::piece_kind::chunk});
}
// As `write_lines(stream)`, but writes each string as it is, with no LF. The output is only bytes,
// so a cancel may leave the last string partly written.
inline auto write_chunks(stream out) {
  return detail::gathering_sink("write_chunks", {std::move(out), detail::piece_kind::chunk});
}

}  // namespace io
}  // namespace ramie
