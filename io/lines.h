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

// A source that gives the lines of a stream, as a `line_reader` does. A line that a failure cuts
// off is not passed on.
//
// The lines after those that a `take` or a `take_while` has consumed stay with the stream, if all
// parts before that run in one loop. Those parts therefore share a worker, and a row of a profile.
// The same goes for a `take_until` straight after this. Any other early stop drops the lines that
// have been passed on, which on a pool may be a batch.
inline auto lines(stream in, line_options options = {}) {
  detail::require_file(detail::file_of(in));
  return detail::step_source<detail::lines_step, detail::line_source>("lines",
                                                                      {std::move(in), options});
}

// As `lines(stream)`, for a file that each run opens afresh with `open`.
inline auto lines(std::filesystem::path file, line_options options = {}) {
  return detail::step_source<detail::lines_step, detail::line_source>("lines",
                                                                      {std::move(file), options});
}

// A stage that makes lines of blocks of bytes, wherever those are cut, by the rules of a
// `line_reader`. If the input fails, a line that it has cut off is not passed on.
inline auto split_lines(line_options options = {}) {
  return detail::step_part<detail::role::stage, detail::split_lines_step, line_options,
                           std::string>("split_lines", options);
}

// A sink that writes each string, followed by LF, and replaces the file once the input has ended
// cleanly. Until then, and after a failure, a cancel, `exit()` or a kill, the file is as it was.
// `take` and `take_until` are clean ends. It throws a `std::system_error` if it cannot write.
//
// The new file is made in the same folder, which has to be writable. It gets the old one's mode
// and, where that is allowed, its owner, group and ACL, but not its other hard links. It has a
// hidden name, `.NAME.ramie-*`, for an instant if it replaces an old one, or all along if the file
// system lacks O_TMPFILE, and a kill can leave it there. A symbolic link is followed. A device, a
// named pipe, /dev/stdout or a file in /proc is simply written to; for a named pipe, it waits for a
// reader.
inline auto write_lines(std::filesystem::path file) {
  return detail::gathering_sink("write_lines", {std::move(file), detail::piece_kind::line});
}

// A sink that writes each string to a stream, followed by LF. Strings that come in quick succession
// share a system call, except on a terminal or a packet socket, and go out when the input pauses or
// ends. A stage that blocks its thread can delay that. In a pipe, no other writer gets into a line
// of up to PIPE_BUF bytes, which is 4 KiB.
//
// What it has taken is written in full after a failure of its input, and at `exit()`. Only where
// the reader may be this process itself does `exit()` give up, once no such reader has taken
// anything for two seconds. That goes for every pipe and socket but a borrowed one, a child's
// input, and the standard output and error. A cancel that an exception has caused gives up
// likewise, on any reader.
//
// Any other cancel writes what the stream has room for, which is all but the string in hand. It
// waits only to finish a line that has been partly written: for up to two seconds, or until the
// reader has taken nothing for a quarter of a second. A line that stays cut, and any loss at
// `exit()` or after an exception, is reported on standard error.
inline auto write_lines(stream out) {
  return detail::gathering_sink("write_lines", {std::move(out), detail::piece_kind::line});
}

}  // namespace ramie::io
