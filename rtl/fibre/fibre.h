// A fibre: a spaghetti stack, the one waiter that a plain read or write needs, and the claim.
#pragma once

#include <ramie/rtl/fibre/label.h>
#include <ramie/rtl/fibre/registry_link.h>
#include <ramie/rtl/frame/frame.h>
#include <ramie/rtl/memory/collector.h>
#include <ramie/rtl/sync/spin_lock.h>
#include <ramie/rtl/wait/wait_queue.h>

#include <atomic>
#include <cstdint>
#include <exception>
#include <optional>
#include <string_view>
#include <utility>

namespace ramie::detail {

class blocker;
class registry;

// THE CLAIM. A match, a deadline, a close and a cancel all race to set `claimed`, and only the one
// that sets it may move a value or set an outcome. It must then wake the fibre.
//
// A fibre can be claimed as soon as one of its waiters is queued, while its frame is still on the
// processor. So two parties have to let go of it: its driver, by park(), and the claimant, by
// release_claim(). Whichever comes second makes it run. Nothing therefore resumes or destroys a
// frame that has not returned to its driver.
//
//   running --claim--> claimed --release_claim--> claimed|woken     park() fails: it runs on
//      |                  |
//     park               park
//      v                  v
//   parked  --claim--> parked|claimed --release_claim--> the claimant makes it ready
//
// rearm() clears the three bits, once the fibre has no waiter left in any queue.
//
// ORDERING. Every change of the state is an acquire-release exchange. park() thus publishes the
// frame to a later claim(), and release_claim() publishes the value to a later park(). Unless the
// fibre is `pooled` or `exposed`, one thread alone can reach it and a change is a plain store.
class fibre : public waiter, public seam_allocated {
 public:
  fibre() noexcept : blocked_on(nullptr) {}
  fibre(const fibre&) = delete;
  fibre& operator=(const fibre&) = delete;
  ~fibre() {
    if (outcome == ending::failed) error.~exception_ptr();
  }

  // On a scheduler, and the driver has only to resume it.
  [[nodiscard]] bool is_plain() const noexcept { return state() == 0; }
  // Woken by a claim, yielded or cancelled: the driver has more to do than resume it.
  [[nodiscard]] bool needs_attention() const noexcept { return (state() & ~pooled) != 0; }
  // Parked, and nobody has claimed or cancelled it.
  [[nodiscard]] bool is_waiting() const noexcept {
    return (state() & ~(pooled | exposed)) == parked;
  }
  [[nodiscard]] bool is_parked_plain() const noexcept { return state() == parked; }
  [[nodiscard]] bool is_claimed() const noexcept { return (state() & claimed) != 0; }
  [[nodiscard]] bool is_cancelled() const noexcept { return (state() & cancel) != 0; }
  [[nodiscard]] bool is_pooled() const noexcept { return (state() & pooled) != 0; }
  [[nodiscard]] bool is_shared() const noexcept { return (state() & (pooled | exposed)) != 0; }

  // Before the fibre starts: any thread may cancel it, at any time.
  void make_pooled() noexcept { state_.store(state() | pooled, std::memory_order_relaxed); }

  // It is ready, but has not started or has yielded. No request has given it anything, so a cancel
  // ends it where it is. rearm() clears this.
  void mark_yielded() noexcept {
    std::uint8_t seen = state();
    while (!change(seen, seen | yielded)) {
    }
  }
  // For a scheduler's driver. Gives whether it is plain, or was only yielded.
  [[nodiscard]] bool make_plain() noexcept {
    if ((state() & ~yielded) != 0) return false;
    unpark_plain();
    return true;
  }
  [[nodiscard]] bool has_yielded() const noexcept { return (state() & yielded) != 0; }

  // Before any waiter of the coming wait is queued: another thread may claim it.
  void expose() noexcept {
    if (!is_shared()) state_.store(state() | exposed, std::memory_order_relaxed);
  }

  [[nodiscard]] bool claim() noexcept {
    for (std::uint8_t seen = thawed_state(); (seen & claimed) == 0; seen = thawed_state()) {
      if (change(seen, seen | claimed)) return true;
    }
    return false;
  }

  // claim(), release_claim() and rearm() in one, for a claimant that will take the fibre's only
  // waiter, leave it no outcome and make it ready. It works only on a pool's fibre that is parked.
  [[nodiscard]] bool unpark() noexcept { return exchange(pooled | parked, pooled); }

  // claim() and release_claim() in one, for a claimant that will make the fibre ready. It works
  // only on a pool's fibre that is parked.
  [[nodiscard]] bool claim_parked() noexcept {
    return exchange(pooled | parked, pooled | parked | claimed);
  }

  // park(), for a pool's fibre that nobody has claimed or cancelled.
  [[nodiscard]] bool try_park() noexcept { return exchange(pooled, pooled | parked); }

  // Whether the claimant is the second to let go, and so must make the fibre ready.
  [[nodiscard]] bool release_claim() noexcept {
    // Acquire pairs with the exchange in park().
    std::uint8_t seen = state_.load(std::memory_order_acquire);
    while ((seen & parked) == 0) {
      if (change(seen, seen | woken)) return false;
    }
    return true;
  }

  // The fast path's park(), for a fibre that is_plain(), and its unpark(), for a fibre that is
  // parked on the caller's own scheduler. On one thread there is no race to decide.
  void park_plain() noexcept { state_.store(parked, std::memory_order_relaxed); }
  void unpark_plain() noexcept { state_.store(0, std::memory_order_relaxed); }

  enum class parking : std::uint8_t { parked, woken, cancelled };

  // The driver lets go. After `parked` it must not touch the fibre; `cancelled` gives it the claim.
  [[nodiscard]] parking park(bool cancellable) noexcept {
    // Acquire pairs with the exchange in release_claim().
    std::uint8_t seen = state_.load(std::memory_order_acquire);
    while ((seen & woken) == 0) {
      const bool cancels = cancellable && (seen & (cancel | claimed)) == cancel;
      if (change(seen, seen | (cancels ? claimed : parked))) {
        return cancels ? parking::cancelled : parking::parked;
      }
    }
    return parking::woken;
  }

  void rearm() noexcept {
    std::uint8_t seen = state();
    while (!change(seen, seen & (pooled | cancel))) {
    }
  }

  // Marks the fibre as cancelled. Gives true, and the claim, if this ends a wait.
  [[nodiscard]] bool mark_cancelled() noexcept {
    for (std::uint8_t seen = thawed_state(); (seen & cancel) == 0; seen = thawed_state()) {
      const bool waits = (seen & (parked | claimed)) == parked;
      if (change(seen, seen | cancel | (waits ? claimed : 0))) return waits;
    }
    return false;
  }

  // Holds off claims, so that a report can read a parked fibre's stack. Fails unless it is parked.
  [[nodiscard]] bool freeze() noexcept {
    for (std::uint8_t seen = thawed_state(); (seen & (parked | claimed)) == parked;
         seen = thawed_state()) {
      if (change(seen, seen | frozen)) return true;
    }
    return false;
  }
  // Release pairs with the exchange in claim() or mark_cancelled().
  void thaw() noexcept { state_.store(state() & ~frozen, std::memory_order_release); }

  void pop_frame() noexcept { std::exchange(top, top->caller_frame).destroy(); }

  // For a fibre that no other thread can reach, which spares an atomic operation.
  void add_reference_unshared() noexcept {
    life.store(life.load(std::memory_order_relaxed) + one_reference, std::memory_order_relaxed);
  }

  [[nodiscard]] std::string_view name() const noexcept;

 private:
  static constexpr std::uint8_t parked = 1;
  static constexpr std::uint8_t claimed = 2;
  static constexpr std::uint8_t woken = 4;
  static constexpr std::uint8_t cancel = 8;    // stays set
  static constexpr std::uint8_t pooled = 16;   // stays set
  static constexpr std::uint8_t exposed = 32;  // for one wait
  static constexpr std::uint8_t frozen = 64;
  static constexpr std::uint8_t yielded = 128;

  [[nodiscard]] std::uint8_t state() const noexcept {
    return state_.load(std::memory_order_relaxed);
  }

  [[nodiscard]] std::uint8_t thawed_state() const noexcept {
    const std::uint8_t seen = state();
    return (seen & frozen) == 0 ? seen : await_thaw();
  }

  [[gnu::cold, gnu::noinline]] std::uint8_t await_thaw() const noexcept {
    std::uint8_t seen = state();
    for (backoff wait; (seen & frozen) != 0; seen = state()) wait.pause();
    return seen;
  }

  bool exchange(std::uint8_t expected, std::uint8_t wanted) noexcept {
    return state_.compare_exchange_strong(expected, wanted, std::memory_order_acq_rel,
                                          std::memory_order_relaxed);
  }

  bool change(std::uint8_t& seen, unsigned wanted) noexcept {
    const auto bits = static_cast<std::uint8_t>(wanted);
    if ((seen & (pooled | exposed)) != 0) {
      return state_.compare_exchange_weak(seen, bits, std::memory_order_acq_rel,
                                          std::memory_order_acquire);
    }
    state_.store(bits, std::memory_order_relaxed);
    return true;
  }

  // The small fields come first, to fill the waiter's tail padding.
  std::atomic<std::uint8_t> state_{0};

 public:
  // The bits of `life`, below the count of references (see lifetime.h).
  static constexpr std::uint32_t extended = 1;    // the fibre is an extended_fibre
  static constexpr std::uint32_t urgent = 2;      // its failure is reported though a handle exists
  static constexpr std::uint32_t unjoined = 4;    // it failed, and nobody has seen the exception
  static constexpr std::uint32_t taken = 8;       // a join has taken its result
  static constexpr std::uint32_t abandoned = 16;  // it was the collector that cancelled it
  static constexpr std::uint32_t one_reference = 32;

  spin_lock joiners_lock;
  std::atomic<std::uint32_t> life{one_reference};
  frame_ptr top;
  union {
    blocker* blocked_on;       // while it waits
    std::exception_ptr error;  // once the outcome is `failed`
  };
  registry* home = nullptr;  // dangles once `joiners` has ended
  registry_link registration;
  wait_queue joiners;  // ends when the fibre does
};

// A fibre with a name or a result. Others do not pay for the room.
class extended_fibre : public fibre {
 public:
  explicit extended_fibre(std::string_view name) : name_(name) {
    life.store(one_reference | extended, std::memory_order_relaxed);
  }
  virtual ~extended_fibre() = default;

 private:
  friend class fibre;
  label name_;
};

template <class T>
class valued_fibre final : public extended_fibre {
 public:
  using extended_fibre::extended_fibre;
  std::optional<T> result;
};

inline std::string_view fibre::name() const noexcept {
  if ((life.load(std::memory_order_relaxed) & extended) == 0) return {};
  return static_cast<const extended_fibre*>(this)->name_.text();
}

}  // namespace ramie::detail
