#pragma once

#include <ramie/rtl/sync/deadline.h>

#include <cstdint>

namespace ramie::detail {

// Real time from the processor's own counter, which takes a third as long to read as the steady
// clock. Only the differences between its readings mean anything.
class quick_clock {
 public:
  // The first call takes a millisecond, to measure the counter's rate.
  [[nodiscard]] static const quick_clock& get() noexcept;

  [[nodiscard]] duration now() const noexcept {
    return duration(static_cast<duration::rep>(static_cast<double>(counter() - origin_) * scale_));
  }

 private:
  quick_clock() noexcept;

  static std::int64_t counter() noexcept {
#if defined(__x86_64__)
    return static_cast<std::int64_t>(__builtin_ia32_rdtsc());
#elif defined(__aarch64__)
    std::int64_t count = 0;
    asm volatile("mrs %0, cntvct_el0" : "=r"(count));
    return count;
#else
    return now_real().time_since_epoch().count();
#endif
  }

  std::int64_t origin_;
  double scale_;
};

}  // namespace ramie::detail
