#pragma once

#include <ramie/io/file/open_file.h>

#include <cstddef>

namespace ramie::detail {

// Tells how many bytes can be joined into one write that is sure not to wait, unless another writer
// takes the room first. The caller holds a use of the file.
class write_room {
 public:
  write_room(const open_file& file, std::size_t most) noexcept;

  // It is always 0 where joining writes would show: on a terminal, a device or a stream of packets.
  [[nodiscard]] std::size_t now() const noexcept;

 private:
  const open_file& file_;
  std::size_t most_;
  std::size_t capacity_;
};

}  // namespace ramie::detail
