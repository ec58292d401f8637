// The short ways to serve a read or a write. A request takes the first that applies:
//
//   plain      inline; a rendezvous of the fibre's own scheduler, where it is the first to wait, or
//              meets a fibre's own waiter
//   crowded    the same, where it waits behind others, or meets an arm
//   pooled     a channel of the fibre's own pool, where it parks, meets a parked fibre, or uses a
//              buffer on which nobody waits
//   buffered   a buffer of its own scheduler
//   shared     a shared buffer on which nobody waits
//
// All give the same result as typed_channel::serve(), which they leave everything else to: races,
// ends, cancels, traces and moves that throw. Each ends by calling the next, so that a short one
// saves no registers for the sake of a long one.
#pragma once

#include <ramie/channels/detail/channel_core.h>
#include <ramie/rtl/frame/destination.h>

#include <cstdint>
#include <mutex>
#include <type_traits>
#include <utility>

namespace ramie::detail {

template <class T>
class typed_channel;

// Where the reader with this waiter's `value` and `mode` wants its value.
template <class T>
destination<T> destination_of(void* place, std::uint8_t mode) noexcept {
  return {place, (mode & wait_mode::optional) != 0};
}

// `place` and `mode` are those of the fibre's waiter. All give whether the frame has to suspend.
template <class T, bool Reads>
class shortcuts {
 public:
  using channel = typed_channel<T>;

  template <answer Wanted = answer::exact>
  RAMIE_INLINE static bool issue(channel& at, worker& self, void* place, std::uint8_t mode) {
    if (at.key() != self.fast_id) [[unlikely]]
      return elsewhere(at, self, place, mode) || Wanted == answer::quick;
    return plain<Wanted>(at, self, place, mode);
  }

 private:
  static constexpr std::uint8_t ours = Reads ? wait_mode::reads : wait_mode::writes;
  static constexpr std::uint8_t theirs = Reads ? wait_mode::writes : wait_mode::reads;

  [[gnu::noinline]] static bool elsewhere(channel& at, worker& self, void* place,
                                          std::uint8_t mode) {
    const executor_id key = at.key();
    const executor_id owner_of_buffer = key ^ channel::buffered_bit;
    if (key == self.pooled_id) return pooled<false>(at, self, place, mode);
    if (owner_of_buffer == self.fast_id) return buffered(at, self, place, mode);
    if (owner_of_buffer == self.pooled_id) return pooled<true>(at, self, place, mode);
    if (self.running->is_cancelled()) return in_full(at, self, place, mode);
    if (owner_of_buffer == everybody && self.observer == nullptr) {
      return shared(at, self, place, mode);
    }
    return key == nobody ? first_use(at, self, place, mode) : in_full(at, self, place, mode);
  }

  [[gnu::noinline]] static bool first_use(channel& at, worker& self, void* place,
                                          std::uint8_t mode) {
    return at.try_adopt(self.home_id) ? issue(at, self, place, mode)
                                      : in_full(at, self, place, mode);
  }

  RAMIE_INLINE static bool in_full(channel& at, worker& self, void* place, std::uint8_t mode) {
    return at.template serve<Reads>(self, place, mode);
  }

  // The channel is not touched after this, since the value that it replaces may hold the last end.
  RAMIE_INLINE static void transfer(const waiter& other, void* place, std::uint8_t mode) noexcept {
    destination_of<T>(Reads ? place : other.value, Reads ? mode : other.mode)
        .put(std::move(*static_cast<T*>(Reads ? other.value : place)));
  }

  // Uses a buffer on which nobody waits, unless it would destroy a value: that might drop ends of
  // this channel, whose lock the caller may hold.
  RAMIE_INLINE static bool try_buffer(channel& at, worker& self, void* place, std::uint8_t mode) {
    buffer& values = at.values();
    if (!at.waiters_.is_idle() || !(Reads ? values.has_value() : values.has_room())) return false;
    if constexpr (Reads) {
      const destination<T> target = destination_of<T>(place, mode);
      if (!std::is_trivially_destructible_v<T> && target.present() != nullptr) return false;
      values.pop(target);
      self.counts.transfers.add(&at);
    } else {
      values.push(*static_cast<T*>(place));
    }
    return true;
  }

  // Whether a buffered channel has to be treated as a rendezvous.
  RAMIE_INLINE static bool bypasses_buffer(channel& at) noexcept {
    return Reads ? !at.values().has_value() : at.waiters_.may_hold(theirs);
  }

  // ---- On a scheduler there is no lock and no claim. A fibre's own waiter is never stale there,
  // since a cancel takes it out at once.

  template <answer Wanted = answer::exact>
  RAMIE_INLINE static bool plain(channel& at, worker& self, void* place, std::uint8_t mode) {
    if (at.waiters_.is_idle()) {
      at.waiters_.push_lone(at.prepare(self.park_plain(), mode, place), ours);
      return true;
    }
    if (!moves_safely<T> || !at.waiters_.offers_fibre(theirs)) [[unlikely]]
      return crowded(at, self, place, mode) || Wanted == answer::quick;
    return meet_fibre(self, at.waiters_.take_fibre(theirs), place, mode);
  }

  RAMIE_INLINE static bool meet_fibre(worker& self, waiter& own, void* place,
                                      std::uint8_t mode) noexcept {
    auto& partner = static_cast<fibre&>(own);
    partner.unpark_plain();
    return meet_plain(self, partner, partner, place, mode);
  }

  RAMIE_INLINE static bool meet_plain(worker& self, fibre& partner, const waiter& other,
                                      void* place, std::uint8_t mode) noexcept {
    self.counts.transfers.add(&partner);
    Reads ? self.make_ready_plain(partner) : self.hand_over_plain(partner);
    transfer(other, place, mode);
    return !Reads;
  }

  [[gnu::noinline]] static bool crowded(channel& at, worker& self, void* place, std::uint8_t mode) {
    wait_queue& waiters = at.waiters_;
    if (waiters.holds_ring(ours)) [[likely]] {
      waiters.push_behind_ring(at.prepare(self.park_plain(), mode, place), ours);
      return true;
    }
    const waiter* const oldest = waiters.oldest();
    if (!moves_safely<T> || oldest == nullptr) return in_full(at, self, place, mode);
    if (!waiters.may_hold(theirs)) {
      waiters.push_behind(at.prepare(self.park_plain(), mode, place), ours);
      return true;
    }
    if ((oldest->mode & (ours | wait_mode::arm)) != 0) [[likely]]
      return with_arm(at, self, place, mode);
    return meet_fibre(self, waiters.take_oldest(), place, mode);
  }

  // The partner's other arms are withdrawn here, which spares it a wake_up().
  [[gnu::noinline]] static bool with_arm(channel& at, worker& self, void* place,
                                         std::uint8_t mode) {
    waiter& oldest = *at.waiters_.oldest();
    if ((oldest.mode & ours) != 0) return in_full(at, self, place, mode);
    fibre& partner = static_cast<arm_waiter&>(oldest).owner();
    if (!partner.is_parked_plain()) return in_full(at, self, place, mode);
    oldest.outcome = ending::matched;
    partner.unpark_plain();
    partner.blocked_on->withdraw(partner);
    return meet_plain(self, partner, oldest, place, mode);
  }

  RAMIE_INLINE static bool buffered(channel& at, worker& self, void* place, std::uint8_t mode) {
    if (bypasses_buffer(at)) return plain(at, self, place, mode);
    return try_buffer(at, self, place, mode) ? self.end_request() : in_full(at, self, place, mode);
  }

  // ---- Between threads.

  template <bool Buffered>
  [[gnu::noinline]] static bool pooled(channel& at, worker& self, void* place, std::uint8_t mode) {
    if (!moves_safely<T> || self.running->is_cancelled() || !at.lock_.try_lock()) [[unlikely]]
      return in_full(at, self, place, mode);
    wait_queue& waiters = at.waiters_;
    if (Buffered && !bypasses_buffer(at)) {
      const bool served = try_buffer(at, self, place, mode);
      at.lock_.unlock();
      return served ? self.end_request() : in_full(at, self, place, mode);
    }
    if (waiters.is_idle()) {
      waiters.push_lone(at.prepare(*self.running, mode, place), ours);
    } else if (!waiters.may_hold(theirs) && !waiters.has_ended()) {
      waiters.push_behind(at.prepare(*self.running, mode, place), ours);
    } else if (waiters.offers_fibre(theirs) && static_cast<fibre*>(waiters.oldest())->unpark()) {
      auto& partner = static_cast<fibre&>(waiters.take_fibre(theirs));
      at.lock_.unlock();
      return meet_pooled(self, partner, partner, place, mode);
    } else {
      return pooled_mixed(at, self, place, mode);
    }
    at.lock_.unlock();
    self.pending = request::park;
    return true;
  }

  RAMIE_INLINE static bool meet_pooled(worker& self, fibre& partner, const waiter& other,
                                       void* place, std::uint8_t mode) noexcept {
    self.counts.transfers.add(&partner);
    transfer(other, place, mode);
    Reads ? self.make_ready_pooled(partner) : self.hand_over(partner);
    return !Reads;
  }

  // For a queue that may have arms, or both sides. Entered with the channel locked.
  [[gnu::noinline]] static bool pooled_mixed(channel& at, worker& self, void* place,
                                             std::uint8_t mode) {
    waiter* const other = at.waiters_.oldest();
    fibre* const partner = other != nullptr ? take_parked(at.waiters_, *other) : nullptr;
    at.lock_.unlock();
    if (partner == nullptr) return in_full(at, self, place, mode);
    return meet_pooled(self, *partner, *other, place, mode);
  }

  // Gives null unless the waiter is a partner whose fibre is parked. The caller makes that ready.
  RAMIE_INLINE static fibre* take_parked(wait_queue& waiters, waiter& oldest) noexcept {
    if ((oldest.mode & ours) != 0) return nullptr;
    fibre& partner = fibre_of(oldest);
    if ((oldest.mode & wait_mode::arm) == 0) {
      if (!partner.unpark()) return nullptr;
      waiters.take_oldest();
    } else {
      if (!partner.claim_parked()) return nullptr;
      waiters.take_oldest().outcome = ending::matched;
      static_cast<arm_waiter&>(oldest).mark_dequeued();
    }
    return &partner;
  }

  // Waiters come and go under both of the buffer's locks, so one is enough to see that there are
  // none.
  [[gnu::noinline]] static bool shared(channel& at, worker& self, void* place, std::uint8_t mode) {
    buffer& values = at.values();
    buffer::end& own = Reads ? values.front() : values.back();
    std::unique_lock guard(own.lock);
    if (buffer::is_stalled(own) && at.waiters_.is_idle() && !self.has_ready()) [[unlikely]]
      values.linger(own);
    values.prefetch<T>(own, !Reads);
    const bool served = try_buffer(at, self, place, mode);
    guard.unlock();
    return served ? self.end_request() : in_full(at, self, place, mode);
  }
};

}  // namespace ramie::detail
