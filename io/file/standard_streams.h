// What sets the process's standard input and output apart from other streams.
#pragma once

#include <ramie/io/file/open_file.h>
#include <sys/stat.h>

#include <memory>
#include <system_error>

namespace ramie::detail {

// All handles of the standard input share this, for as long as it is the file that `status` tells
// of.
[[nodiscard]] std::shared_ptr<read_ahead> ahead_of_standard_input(const struct stat& status);

// As open_file::give_back(), whether or not a handle exists. exit() does this too.
void give_back_standard_input() noexcept;

// Whether it is the same file as the standard output or error, however it was opened.
[[nodiscard]] bool leads_to_standard_stream(const open_file& file) noexcept;

// Writes what stdio holds, and what std::cout does unless another thread may be printing: that is,
// on the only worker of an executor, or on the main thread outside of any.
void flush_printed();

// For a write that has failed, with no lock held. If the reader of the standard output has gone and
// SIGPIPE has its default handling, this does the duties of exit() and ends the process by that
// signal, as a filter in a shell is expected to end.
void end_if_unwanted(const open_file& file, const std::system_error& failure) noexcept;

}  // namespace ramie::detail
