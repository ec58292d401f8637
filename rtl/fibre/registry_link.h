#pragma once

#include <ramie/rtl/memory/collector.h>

#include <cstdint>

namespace ramie::detail {

class fibre;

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

}  // namespace ramie::detail
