#pragma once

#include <ramie/io/stream.h>

#include <cstddef>
#include <cstdint>
#include <string_view>

namespace ramie::detail {

// Writes lines to a pipe so that no other writer can get into the middle of one.
//
// A pipe takes up to PIPE_BUF bytes whole or not at all, while a longer write may fall short
// anywhere. But each short write wakes the reader, which would cost the filter-pipe row a quarter
// of its speed. So the pieces go to a pipe of our own, and one splice() moves them on. That may
// fall short too, but only between two pieces.
class line_packer {
 public:
  // As open_file::write().
  progress write(open_file& to, std::string_view lines, std::size_t& count);

 private:
  std::size_t pack(std::string_view lines) noexcept;

  io::pipe_ends own_;             // empty between two calls; made when it is first needed
  std::uint32_t generation_ = 0;  // of the process that has made it
  bool can_splice_ = true;
};

}  // namespace ramie::detail
