// Lines of text in a pipeline.
#pragma once

#include <ramie/io/line_reader.h>
#include <ramie/io/text/gathering.h>
#include <ramie/pipeline/lift.h>

#include <filesystem>
#include <string>
#include <utility>

namespace ramie {
namespace detail {

task<> send_lines(io::stream in, io::line_options options, writer<std::string> out);
task<> send_split(reader<std::string> in, io::line_options options, writer<std::string> out);

}  // namespace detail

namespace io {

// The lines of a stream, as a line_reader gives them. What it has read ahead is dropped if the
// pipeline stops early.
inline auto lines(stream in, line_options options = {}) {
  detail::require_file(detail::file_of(in));
  return source([in = std::move(in), options](writer<std::string> out) {
           return detail::send_lines(in, options, std::move(out));
         })
      .of_kind("lines");
}

// The lines of a file, which each run opens afresh.
inline auto lines(std::filesystem::path file, line_options options = {}) {
  return source([file = std::move(file), options](writer<std::string> out) {
           return detail::send_lines(open(file), options, std::move(out));
         })
      .of_kind("lines");
}

// Makes the same lines of blocks of bytes, wherever those are cut.
inline auto split_lines(line_options options = {}) {
  return stage([options](reader<std::string> in, writer<std::string> out) {
           return detail::send_split(std::move(in), options, std::move(out));
         })
      .of_kind("split_lines");
}

// Writes each string, followed by LF. Those that come in quick succession share a system call.
inline auto write_lines(stream out) {
  detail::require_file(detail::file_of(out));
  return sink([out = std::move(out)](reader<std::string> in) {
           return detail::write_gathered(std::move(in), out, detail::piece_kind::line);
         })
      .of_kind("write_lines");
}

}  // namespace io
}  // namespace ramie
