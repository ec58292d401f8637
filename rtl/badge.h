// A badge is a thread's side of the biased locks that favour it. See biased_lock.h.
#pragma once

#include <atomic>
#include <cstdint>

namespace ramie::detail {

// A lock can outlive the thread that it favours. So badges are never freed, and the next thread to
// wear one inherits its biases.
//
// ORDERING. Every change of `word_` is an acquire-release exchange, so of a ring and its wearer's
// answer or absence, whichever is later sees all that went before the other.
class alignas(64) badge {
 public:
  // The badge that a lock knows by `mark`, which may have its lowest bit set.
  [[nodiscard]] static badge& of(std::uint8_t mark) noexcept;
  [[nodiscard]] static unsigned number_worn() noexcept;

  // ---- For its wearer.

  // Even, and 0 for `no_badge` alone.
  [[nodiscard]] std::uint8_t mark() const noexcept { return static_cast<std::uint8_t>(shown()); }
  // The same, unless answer() is due, when it is larger than any mark.
  [[nodiscard]] std::uint32_t shown() const noexcept {
    return word_.load(std::memory_order_relaxed);
  }

  // Before a wait. It takes no lock by bias until its next answer(), so a ring need not wait.
  void step_away() noexcept;
  void answer() noexcept;

  [[nodiscard]] const void* named() const noexcept {
    return named_.load(std::memory_order_relaxed);
  }
  // Release pairs with the acquire in await_exit(), whichever of these stores that reads.
  void name(const void* lock) noexcept { named_.store(lock, std::memory_order_release); }

  // ---- For a thread that has cleared a bias.

  // Gives true if the wearer is away or answers within microseconds.
  [[nodiscard]] bool ring() noexcept;
  void await_exit(const void* lock) const noexcept;

  // ---- For both.

  // What it has to buy biases with (see biased_lock.cc). Only a hint.
  std::atomic<std::int64_t> balance{0};

 private:
  friend class badge_scope;

  static constexpr std::uint32_t rung = 1U << 8U;
  static constexpr std::uint32_t away = 1U << 9U;

  std::atomic<const void*> named_{nullptr};  // the lock that it holds by bias, or is about to
  std::atomic<std::uint32_t> word_{0};       // the mark, `rung` and `away`
  std::atomic<bool> worn_{false};
};

// All threads without a badge share this one, and none writes to it.
inline constinit badge no_badge;
inline constinit thread_local badge* this_badge [[gnu::tls_model("initial-exec")]] = &no_badge;

// Has this thread wear a badge while it exists, if one is free.
class badge_scope {
 public:
  badge_scope() noexcept;
  badge_scope(const badge_scope&) = delete;
  badge_scope& operator=(const badge_scope&) = delete;
  ~badge_scope();
};

}  // namespace ramie::detail
