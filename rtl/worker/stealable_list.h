#pragma once

#include <ramie/rtl/sync/spin_lock.h>
#include <ramie/rtl/worker/ready_list.h>

#include <atomic>
#include <cstdint>

namespace ramie::detail {

// A worker's ready list. On a pool other workers steal from it, so it is used only through
// locked(). They keep looking at it, so it has a cache line to itself.
class alignas(64) stealable_list : public ready_list {
 public:
  // Calls `edit` on the list and gives its result.
  template <class Edit>
  RAMIE_INLINE auto locked(Edit edit) noexcept {
    const hold guard(*this);
    return edit(*this);
  }

  // Odd while the list is not empty, and different each time that it has emptied. It is only a hint
  // for thieves, who then take the lock.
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
      if (list_.has_backlog() == list_.empty()) {
        list_.backlog_.store(list_.backlog() + 1, std::memory_order_relaxed);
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
