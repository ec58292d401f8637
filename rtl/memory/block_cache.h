#pragma once

#include <ramie/rtl/config.h>

#include <array>
#include <cstddef>
#include <cstdint>
#include <new>

namespace ramie::detail {

// A thread's short stacks of freed blocks, one for each small size. Frames come and go in
// last-in-first-out order, and a frame's size is a constant, so either operation is a few
// instructions with no call. It has no room until it is opened.
class block_cache {
 public:
  static constexpr std::size_t granule = 16;
  static constexpr std::size_t largest = 512;

  // The size that is really allocated. Rounding up keeps a size a multiple of its alignment.
  static constexpr std::size_t rounded(std::size_t size) noexcept {
    return (size + granule - 1) & ~(granule - 1);
  }

  // Gives null if it has no block of this size.
  void* take(std::size_t size) noexcept {
    if (size > largest) return nullptr;
    link* block = tops_[index(size)];
    if (block != nullptr) [[likely]] {
      tops_[index(size)] = block->next;
      ++room_[index(size)];
    }
    return block;
  }

  // Gives false if it has no room.
  bool keep(void* block, std::size_t size) noexcept {
    if (size > largest) return false;
    if (--room_[index(size)] < 0) [[unlikely]] {
      room_[index(size)] = 0;
      return false;
    }
    tops_[index(size)] = ::new (block) link{tops_[index(size)]};
    return true;
  }

  void open() noexcept { room_.fill(depth); }

  void clear(void (*free)(void* block, std::size_t size)) noexcept {
    for (std::size_t size = granule; size <= largest; size += granule) {
      while (void* block = take(size)) free(block, size);
    }
  }

  void close(void (*free)(void* block, std::size_t size)) noexcept {
    clear(free);
    room_.fill(0);
  }

 private:
  struct link {
    link* next;
  };

  static constexpr std::int8_t depth = 64;
  static constexpr std::size_t index(std::size_t size) noexcept { return (size - 1) / granule; }

  std::array<link*, largest / granule> tops_{};
  std::array<std::int8_t, largest / granule> room_{};
};

}  // namespace ramie::detail
