// Locks that a busy thread takes with no atomic operation, for as long as nobody else wants them.
//
// THE LEASE. tests/model/lease.pml checks it; change the two together.
//
// A pool's worker that has made many requests is given a *lease*, and while it has one it puts
// its number on the locks that it uses most. It then enters such a lock by two ordinary steps: it
// raises a flag of its own, and sees that both the lease and the number are still there.
//
// Any other thread takes the real lock, removes the number and ends the lease. It then has the
// kernel put a memory barrier into every running thread, with membarrier(2). After that the tenant
// either has its flag visibly raised, and is waited for, or will see that its lease is over. This
// works whether the tenant is running, computing or blocked, and takes some microseconds. So a
// lease that is ended early is granted again only after a wait, which doubles each time.
//
// What the tenant does between enter() and leave() is a *section*. It must not take a lock,
// run users' code or begin another section.
#pragma once

#include <ramie/rtl/sync/spin_lock.h>

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <mutex>

namespace ramie::detail {

// Each thread has one. It is over until it is granted.
class lease {
 public:
  // Before any is wanted. Gives false if the kernel refuses, and then none is ever granted.
  static bool enable() noexcept;

  // For its own thread, between turns: it has made so many requests, as one of so many workers.
  // This may grant it.
  void note_requests(int count, std::size_t workers) noexcept;
  // Before its thread ends.
  void give_up() noexcept;

  // A section that belongs to no lock. It gives false, and is not begun, if the lease is over.
  [[nodiscard]] RAMIE_INLINE bool enter() noexcept { return begin_section() != over || refuse(); }
  // Release pairs with the acquire in whoever ends the lease.
  RAMIE_INLINE void leave() noexcept { in_section_.store(false, std::memory_order_release); }

  // Ends the leases of all other threads. None is granted until the result has gone.
  [[nodiscard]] static std::unique_lock<std::mutex> end_others() noexcept;
  [[nodiscard]] bool is_valid() const noexcept { return number() != over; }

 private:
  friend class leased_lock;
  class office;

  static constexpr std::uint8_t nobody = 0;
  static constexpr std::uint64_t shortest_wait = 1024;  // in requests
  static constexpr std::uint8_t over = 0xff;

  [[nodiscard]] std::uint8_t number() const noexcept {
    return valid_number_.load(std::memory_order_acquire);
  }
  // The barrier that would belong after the store is made by whoever ends the lease.
  RAMIE_INLINE std::uint8_t begin_section() noexcept {
    in_section_.store(true, std::memory_order_relaxed);
    std::atomic_signal_fence(std::memory_order_seq_cst);
    return number();
  }
  RAMIE_INLINE bool refuse() noexcept {
    leave();
    return false;
  }

  std::atomic<std::uint8_t> valid_number_{over};
  std::atomic<bool> in_section_{false};

  // These are its own thread's.
  bool was_granted_ = false;
  std::uint8_t own_number_ = nobody;
  std::uint64_t requests_ = 0;  // since it was granted, or found to be over
  std::uint64_t requests_to_wait_ = shortest_wait;
};

RAMIE_ONE_COPY inline constinit thread_local lease this_lease;

// A spin lock that can have a tenant.
class leased_lock {
 public:
  // Begins a section if this thread is the tenant, which this_lease.leave() ends.
  [[nodiscard]] RAMIE_INLINE bool enter() noexcept {
    lease& own = this_lease;
    const std::uint8_t number = own.begin_section();
    return tenant_.load(std::memory_order_acquire) == number || own.refuse();
  }

  void lock() noexcept {
    lock_.lock();
    if (has_tenant()) evict();
  }
  [[nodiscard]] bool try_lock() noexcept {
    if (!lock_.try_lock()) return false;
    if (has_tenant()) evict();
    return true;
  }
  void unlock() noexcept { lock_.unlock(); }

  // With the real lock held: makes this thread the tenant, if it has a lease.
  void move_in() noexcept {
    if (const std::uint8_t number = this_lease.number(); number != lease::over)
      tenant_.store(number, std::memory_order_relaxed);
  }
  [[nodiscard]] bool has_tenant() const noexcept {
    return tenant_.load(std::memory_order_relaxed) != lease::nobody;
  }

 private:
  // Does nothing to this thread's own tenancy.
  void evict() noexcept;

  std::atomic<std::uint8_t> tenant_{lease::nobody};
  spin_lock lock_;
};

// Holds a lock that other threads may reach, or none: in a section if it can, and otherwise really.
class leased_guard {
 public:
  // Whether this thread is the one that uses the lock most, and so should be its tenant.
  enum class role : bool { visitor, resident };

  RAMIE_INLINE leased_guard(bool is_shared, leased_lock& lock, role whose) noexcept
      : is_section_(is_shared && lock.enter()),
        really_held_(is_shared && !is_section_ ? &lock : nullptr) {
    if (really_held_ == nullptr) return;
    lock.lock();
    if (whose == role::resident) lock.move_in();
  }
  leased_guard(const leased_guard&) = delete;
  leased_guard& operator=(const leased_guard&) = delete;
  RAMIE_INLINE ~leased_guard() {
    if (is_section_) this_lease.leave();
    if (really_held_ != nullptr) really_held_->unlock();
  }

 private:
  const bool is_section_;
  leased_lock* const really_held_;
};

}  // namespace ramie::detail
