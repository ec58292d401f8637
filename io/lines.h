// Lines of text in a pipeline.
#pragma once

#include <ramie/io/line_reader.h>
#include <ramie/io/text/gathering.h>
#include <ramie/io/text/line_steps.h>
#include <ramie/pipeline/detail/step_part.h>

#include <filesystem>
#include <string>
#include <utility>

namespace ramie::io {

// The lines of a stream, as a line_reader gives them. What it has read ahead is dropped if the
// pipeline stops early.
inline auto lines(stream in, line_options options = {}) {
  detail::require_file(detail::file_of(in));
  return detail::step_source<detail::lines_step, detail::line_source>("lines",
                                                                      {std::move(in), options});
}

// The lines of a file, which each run opens afresh.
inline auto lines(std::filesystem::path file, line_options options = {}) {
  return detail::step_source<detail::lines_step, detail::line_source>("lines",
                                                                      {std::move(file), options});
}

// Makes the same lines of blocks of bytes, wherever those are cut. If the input fails, a line that
// it has cut off is not passed on.
inline auto split_lines(line_options options = {}) {
  return detail::step_part<detail::role::stage, detail::split_lines_step, line_options,
                           std::string>("split_lines", options);
}

// Writes each string, followed by LF. Those that come in quick succession share a system call.
inline auto write_lines(stream out) {
  return detail::gathering_sink("write_lines", std::move(out), detail::piece_kind::line);
}

}  // namespace ramie::io
