#pragma once

#include <ramie/rtl/sync/spin_lock.h>
#include <ramie/rtl/worker/ready_list.h>

#include <atomic>
#include <cstdint>

namespace ramie::detail {

// A worker's ready list. On a pool thieves come, and it is used only through locked().
class stealable_list : public ready_list {
 public:
  // Calls `edit` on the list and gives its result.
  template <class Edit>
  RAMIE_INLINE auto locked(Edit edit) noexcept {
    const hold guard(*this);
    return edit(*this);
  }

  RAMIE_INLINE void push_next_locked(fibre& ready) noexcept {
    const hold guard(*this);
    push_next(ready);
  }
  RAMIE_INLINE fibre* pop_locked() noexcept {
    const hold guard(*this);
    return pop();
  }

  // Odd while the list is not empty, and different each time that it has emptied. Only a hint, for
  // thieves, who then take the lock.
  [[nodiscard]] std::uint32_t backlog() const noexcept {
    return backlog_.load(std::memory_order_relaxed);
  }
  [[nodiscard]] bool has_backlog() const noexcept { return (backlog() & 1) != 0; }

 private:
  class hold {
   public:
    RAMIE_INLINE explicit hold(stealable_list& list) noexcept : list_(list) { list.lock_.lock(); }
    hold(const hold&) = delete;
    hold& operator=(const hold&) = delete;
    RAMIE_INLINE ~hold() {
      const std::uint32_t seen = list_.backlog();
      if (((seen & 1) == 0) != list_.empty()) {
        list_.backlog_.store(seen + 1, std::memory_order_relaxed);
      }
      list_.lock_.unlock();
    }

   private:
    stealable_list& list_;
  };

  std::atomic<std::uint32_t> backlog_{0};
  spin_lock lock_;
};

}  // namespace ramie::detail
