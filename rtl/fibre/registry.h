#pragma once

#include <ramie/rtl/fibre/fibre_queue.h>
#include <ramie/rtl/sync/counter.h>
#include <ramie/rtl/sync/lease.h>

#include <cstddef>
#include <cstdint>
#include <mutex>

namespace ramie::detail {

class executor;
class failure_store;
class inbox;

// Names an executor for good: a channel can outlive the one that owned it. An id is odd if what
// it owns is guarded by locks, and even if one thread owns it. Bit 1 is free for a tag.
using executor_id = std::uint64_t;
inline constexpr executor_id nobody = 0;
inline constexpr executor_id everybody = 1;
[[nodiscard]] constexpr bool uses_locks(executor_id id) noexcept { return (id & 1) != 0; }

// The parts of an executor that its fibres and workers use. A plain thread that waits has only an
// inbox.
struct executor_parts {
  executor_id id = everybody;
  std::size_t workers = 1;
  inbox* mail = nullptr;
  failure_store* failures = nullptr;
  executor* whole = nullptr;
};

// The live fibres that one worker, or the world outside, has spawned on an executor or stolen.
// Reports and shutdown find parked fibres here.
class registry {
 public:
  // A registry is `shared` if more than one thread adds or removes fibres.
  registry(const executor_parts& owner, bool shared) noexcept : owner_(owner), shared_(shared) {
    ends_.registration.older = ends_.registration.newer = weak_fibre_ptr(&ends_);
  }

  [[nodiscard]] const executor_parts& owner() const noexcept { return owner_; }
  // How many fibres it has ever had.
  [[nodiscard]] std::uint64_t spawns() const noexcept { return spawns_.get(); }

  template <threading Mode = threading::many>
  RAMIE_INLINE void add(fibre& member) noexcept {
    if (Mode == threading::many && uses_locks(owner_.id) && !member.is_pooled())
      member.make_pooled();
    const leased_guard guard(Mode == threading::many && shared_, lock_,
                             leased_guard::role::resident);
    spawns_.add();
    link(member);
  }

  RAMIE_INLINE void remove(fibre& member) noexcept {
    const leased_guard guard(shared_, lock_, leased_guard::role::visitor);
    unlink(member);
  }

  // Moves those of the `stolen` that are the victim's here, so that each can end without its lock.
  void take_over(const fibre_queue& stolen, registry& victim) noexcept {
    const std::scoped_lock both(victim.lock_, lock_);
    for (waiter* each = stolen.first(); each != nullptr; each = each->next) {
      auto& member = static_cast<fibre&>(*each);
      if (member.home != &victim) continue;
      unlink(member);
      link(member);
    }
  }

  [[nodiscard]] bool empty() noexcept {
    const lock_if guard(shared_, lock_);
    return ends_.registration.older.get() == &ends_;
  }

  // Visits the newest first. No fibre is added or removed meanwhile.
  template <class Visit>
  void for_each(Visit visit) {
    const lock_if guard(shared_, lock_);
    for_each_unlocked(visit);
  }

  // The same for the collector, which stops other threads at any instruction. Adding and removing
  // change the chain of `older` links by one store, so it is always whole.
  template <class Visit>
  void for_each_unlocked(Visit visit) {
    for (fibre* f = &ends_; (f = f->registration.older.get()) != &ends_;) visit(*f);
  }

 private:
  RAMIE_INLINE void link(fibre& member) noexcept {
    member.home = this;
    const weak_fibre_ptr newest = ends_.registration.older;
    member.registration.older = newest;
    member.registration.newer = weak_fibre_ptr(&ends_);
    if constexpr (has_collector) std::atomic_signal_fence(std::memory_order_release);
    newest->registration.newer = ends_.registration.older = weak_fibre_ptr(&member);
  }
  RAMIE_INLINE static void unlink(fibre& member) noexcept {
    const weak_fibre_ptr older = member.registration.older;
    const weak_fibre_ptr newer = member.registration.newer;
    older->registration.newer = newer;
    newer->registration.older = older;
    if constexpr (has_collector) std::atomic_signal_fence(std::memory_order_release);
  }

  const executor_parts& owner_;
  counter spawns_;
  fibre ends_;  // closes the ring, between the newest and the oldest
  leased_lock lock_;
  bool shared_;
};

}  // namespace ramie::detail
