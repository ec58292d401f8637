#pragma once

#include <ramie/rtl/memory/collector.h>

#include <atomic>
#include <cstdint>

namespace ramie::detail {

class fibre;
class registry;

// A pointer that a conservative collector does not see, so that being on a registry keeps no fibre
// alive.
class weak_fibre_ptr {
 public:
  weak_fibre_ptr() = default;
  explicit weak_fibre_ptr(fibre* target) noexcept
      : word_(flip(reinterpret_cast<std::uintptr_t>(target))) {}

  [[nodiscard]] fibre* get() const noexcept { return reinterpret_cast<fibre*>(flip(word_)); }
  fibre* operator->() const noexcept { return get(); }

 private:
  static std::uintptr_t flip(std::uintptr_t word) noexcept { return has_collector ? -word : word; }

  std::uintptr_t word_ = 0;
};

struct registry_link {
  weak_fibre_ptr older;
  weak_fibre_ptr newer;
#ifdef RAMIE_MEMORY_GC
  fibre* next_unreached = nullptr;  // links the fibres that a collection has not reached
#endif
};

// The registry that has a fibre. A thief may change it to another of the same executor's, while
// other threads read it to find that executor.
class registry_ptr {
 public:
  registry_ptr& operator=(registry* next) noexcept {
    target_.store(next, std::memory_order_relaxed);
    return *this;
  }
  registry* operator->() const noexcept { return target_.load(std::memory_order_relaxed); }
  bool operator==(const registry* other) const noexcept { return operator->() == other; }

 private:
  std::atomic<registry*> target_{nullptr};
};

}  // namespace ramie::detail
