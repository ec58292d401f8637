// Blocks of bytes as the source or the sink of a pipeline.
#pragma once

#include <ramie/io/stream.h>
#include <ramie/io/text/gathering.h>
#include <ramie/pipeline/lift.h>

#include <filesystem>
#include <string>
#include <utility>

namespace ramie {
namespace detail {

// Gives false if `out` has lost its readers before the end of `in`.
task<bool> send_chunks(io::stream in, writer<std::string> out);

}  // namespace detail

namespace io {

// The bytes of a stream, unchanged, in blocks of whatever has arrived. None is empty.
inline auto chunks(stream in) {
  detail::require_file(detail::file_of(in));
  return source([in = std::move(in)](writer<std::string> out) -> task<> {
           co_await detail::send_chunks(in, std::move(out));
         })
      .of_kind("chunks");
}

// The same for a file, which each run opens afresh.
inline auto chunks(std::filesystem::path file) {
  return source([file = std::move(file)](writer<std::string> out) -> task<> {
           co_await detail::send_chunks(open(file), std::move(out));
         })
      .of_kind("chunks");
}

// Writes each string as it is. Those that come in quick succession share a system call.
inline auto write_chunks(stream out) {
  return detail::gathering_sink("write_chunks", std::move(out), detail::piece_kind::chunk);
}

}  // namespace io
}  // namespace ramie
