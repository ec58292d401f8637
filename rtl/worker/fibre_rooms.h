#pragma once

#include <ramie/rtl/memory/collector.h>
#include <ramie/rtl/memory/memory.h>

#include <cstddef>
#include <new>
#include <utility>

namespace ramie::detail {

// Memory that a worker keeps for the fibres of its inline children, since those have to be made
// where nothing can be thrown. Promising a room is quicker than allocating one.
class fibre_rooms {
 public:
  static constexpr std::size_t size = 192;

  fibre_rooms() = default;
  fibre_rooms(const fibre_rooms&) = delete;
  fibre_rooms& operator=(const fibre_rooms&) = delete;
  ~fibre_rooms() { keep_at_most(0); }

  // Throws std::bad_alloc, and then promises none.
  RAMIE_INLINE void promise(std::size_t count) {
    if (vacant_ < count) [[unlikely]]
      add_rooms(count);
    vacant_ -= count;
  }
  void release(std::size_t count) noexcept { vacant_ += count; }

  // Gives a room that was promised, which its fibre will free.
  [[nodiscard]] void* take() noexcept {
    room* const first = std::exchange(first_, first_->next);
    clear_stale(first->next);
    return first;
  }

  void keep_at_most(std::size_t count) noexcept {
    for (; vacant_ > count; --vacant_) deallocate(take(), size);
  }

 private:
  struct room {
    room* next;
  };

  [[gnu::noinline]] void add_rooms(std::size_t count) {
    try {
      for (; vacant_ < count; ++vacant_) first_ = ::new (allocate(size)) room{first_};
    } catch (const std::bad_alloc&) {
      keep_at_most(0);
      throw;
    }
  }

  room* first_ = nullptr;
  std::size_t vacant_ = 0;  // of the rooms, those that are not promised
};

}  // namespace ramie::detail
