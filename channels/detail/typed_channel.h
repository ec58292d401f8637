// How a value moves through a channel. Start at request(), which is every read and every write.
#pragma once

#include <ramie/channels/detail/channel_core.h>
#include <ramie/rtl/frame/destination.h>

#include <algorithm>
#include <cstddef>
#include <limits>
#include <memory>
#include <mutex>
#include <new>
#include <optional>

namespace ramie::detail {

template <class T>
class run_transfers;

template <class T>
class typed_channel : public channel_core {
  static_assert(std::is_object_v<T> && !std::is_const_v<T> && std::is_move_constructible_v<T>,
                "ramie: a channel carries values of a movable type that is not const");

 public:
  // The channel starts with one reader and one writer, for the caller to adopt.
  [[nodiscard]] static typed_channel& make(bool shared, std::size_t capacity,
                                           std::string_view name) {
    if (capacity > std::numeric_limits<std::size_t>::max() / 4 / sizeof(T)) throw std::bad_alloc();
    void* block = allocate(size_for(capacity));
    try {
      return *::new (block) typed_channel(shared, capacity, name);
    } catch (...) {
      deallocate(block, size_for(capacity));
      throw;
    }
  }

  // A read or a write by the running fibre. `own` says where its value is, or is to go.
  template <bool Reads>
  RAMIE_INLINE after_request request(worker& self, party own) {
    const std::optional<after_request> next = try_fast_path<threading::one, Reads>(self, own);
    return next ? *next : request_slowly<Reads>(self, own);
  }

  // The same for a hand-written frame, which may return to its worker in any case. The slow call is
  // then its last, which saves a fifth of its ping-pong row.
  template <bool Reads>
  RAMIE_INLINE after_request request_by_hand(worker& self, party own) {
    if (const auto next = try_fast_path<threading::one, Reads>(self, own)) return *next;
    request_slowly<Reads>(self, own);
    return after_request::suspend;
  }

  // A transfer with the buffer alone, if the fibre can make one now. It is not a request, and lets
  // no other fibre go first.
  template <bool Reads>
  RAMIE_INLINE bool try_buffer(worker& self, party own) {
    if (!is_buffered()) return false;
    return owner() == self.unlocked_id() ? try_buffer_alone<threading::one, Reads>(self, own)
                                         : try_buffer_alone<threading::many, Reads>(self, own);
  }

  // A read or a write that never waits. `self` is null on a plain thread. A reader that is matched
  // can run first only if this is part of a request, as it is in a select.
  template <bool Reads>
  [[gnu::noinline]] transfer_result try_transfer(worker* self, party own, bool in_request) {
    const auto here = [&](access& held) RAMIE_INLINE_LAMBDA {
      return transfer<threading::many, Reads>(held, self, own, in_request);
    };
    const delegate_mode mode = in_request ? delegate_mode::attempts : delegate_mode::tries;
    const transfer_result result =
        is_delegated() ? delegate(self, own, mode) : with_access(self, here);
    if (Reads && result == transfer_result::never) meet_end();
    return result;
  }

 protected:
  typed_channel(kind made, bool shared, std::string_view name) : channel_core(made, shared, name) {}
  ~typed_channel() = default;

  static destination<T> place_of_reader(party reader) noexcept {
    return {reader.value, (reader.mode & wait_mode::optional) != 0};
  }
  static const fibre* running_on(const worker* self) noexcept {
    return self != nullptr ? self->host() : nullptr;
  }

 private:
  friend class run_transfers<T>;

  static constexpr bool has_destructor = !std::is_trivially_destructible_v<T>;
  template <bool Reads>
  static constexpr std::uint8_t other_side = Reads ? wait_mode::writes : wait_mode::reads;
  // With threading::one the reader runs first, whichever of the two is running.
  template <bool Reads>
  static constexpr after_request after_match =
      Reads ? after_request::go_on : after_request::suspend;

  static T& value_of_writer(party writer) noexcept { return *static_cast<T*>(writer.value); }

  template <bool Reads>
  RAMIE_INLINE static void move_value(party own, party other) {
    place_of_reader(Reads ? own : other).put(std::move(value_of_writer(Reads ? other : own)));
  }

  // The fast path is for a rendezvous or empty buffer of the fibre's own executor, at which there
  // is no partner yet, or one that is not a select. Otherwise it gives nothing. On a scheduler it
  // is inline, which halves the time of the ping-pong row. On a pool it runs under the channel's
  // lock, and saves a sixth.
  template <threading Mode, bool Reads>
  RAMIE_INLINE std::optional<after_request> try_fast_path(worker& self, party own) {
    constexpr bool locks = Mode == threading::many;
    if (!moves_safely<T> || !enter_fast_path<Mode, Reads>(self)) [[unlikely]]
      return std::nullopt;
    const auto wait_here = [&]() RAMIE_INLINE_LAMBDA {
      park<Mode>(self, own);
      if (locks) lock_.unlock();
      return after_request::suspend;
    };
    if (waiters_.is_idle()) return wait_here();
    if (waiters_.offers_fibre(other_side<Reads>)) [[likely]] {
      auto& partner = static_cast<fibre&>(waiters_.take_fibre(other_side<Reads>));
      const bool ends_wait = !locks || !is_shared();    // a plain thread comes this way too
      if (partner.claim<Mode>(ends_wait)) [[likely]] {  // or else it is cancelled
        if (locks) lock_.unlock();
        if (locks) trace_match<Reads>(&self, partner, true);
        match<Mode, Reads>(&self, own, partner, partner, true);
        return locks ? self.end_request() : after_match<Reads>;
      }
    } else if (waiters_.holds_only(other_side<!Reads>)) {
      return wait_here();
    }
    if (locks) lock_.unlock();
    return std::nullopt;
  }

  // With threading::many, it has taken the lock if it gives true. A scheduler's buffer that is
  // empty acts as a rendezvous, and letting it in saves a fifth of the buffered row.
  template <threading Mode, bool Reads>
  RAMIE_INLINE bool enter_fast_path(worker& self) noexcept {
    if (Mode == threading::many) {
      if (!is_rendezvous_of(self.home_id()) || self.running()->is_cancelled() || !lock_.try_lock())
        return false;
      if (self.is_pooled()) note_visit(self);
      return true;
    }
    if (is_rendezvous_of(self.inline_id())) [[likely]]
      return true;
    return is_plain_channel_of(self.inline_id()) &&
           (Reads ? !values().has_value() : waiters_.may_hold(wait_mode::reads));
  }

  template <bool Reads>
  RAMIE_INLINE after_request request_slowly(worker& self, party own) {
    if constexpr (moves_safely<T>) {
      if (is_plain_channel_of(self.unlocked_id()))
        return transfer_or_park<threading::one, Reads>(self, own);
      if (is_rendezvous_of(self.home_id())) return request_as_tenant<Reads>(self, own);
    }
    return request_with_locks<Reads>(self, own);
  }

  // The fast path once more, for a worker that has a lease on the channel. It makes no atomic
  // operation, which halves the time of the ping-pong row on a pool.
  template <bool Reads>
  [[gnu::noinline]] after_request request_as_tenant(worker& self, party own) {
    if (self.is_running_plainly() && lock_.enter()) [[likely]] {
      if (waiters_.is_idle() || waiters_.holds_only(other_side<!Reads>)) {
        enqueue(self.park_as_tenant(), own);
        this_lease.leave();
        return after_request::suspend;
      }
      auto* const partner = static_cast<fibre*>(waiters_.oldest());
      if (waiters_.offers_fibre(other_side<Reads>) && partner->claim_leased()) [[likely]] {
        waiters_.take_fibre(other_side<Reads>);
        this_lease.leave();
        self.count_transfer();
        move_value<Reads>(own, {partner->value, partner->mode});
        return self.end_with_partner(*partner, !Reads);
      }
      this_lease.leave();
    }
    return request_with_locks<Reads>(self, own);
  }

  template <bool Reads>
  [[gnu::noinline]] after_request request_with_locks(worker& self, party own) {
    if (is_buffered()) return use_buffer_with_locks<Reads>(self, own);
    if (is_delegated()) [[unlikely]]
      return delegate_request(self, own);
    const std::optional<after_request> next = try_fast_path<threading::many, Reads>(self, own);
    return next ? *next : transfer_or_park<threading::many, Reads>(self, own);
  }

  template <bool Reads>
  [[gnu::noinline]] after_request use_buffer_with_locks(worker& self, party own) {
    if (!self.begin_request()) return after_request::suspend;
    if (try_buffer_alone<threading::many, Reads>(self, own)) return self.end_request();
    return transfer_or_park<threading::many, Reads>(self, own);
  }

  // The rest of request(), which is out of line.
  template <threading Mode, bool Reads>
  [[gnu::noinline]] after_request transfer_or_park(worker& self, party own) {
    if (Mode == threading::one && !is_first_or_absent(other_side<Reads>))
      return transfer_or_park<threading::many, Reads>(self, own);
    if (Mode == threading::many && !self.begin_request()) return after_request::suspend;
    if (Mode == threading::one && is_buffered() && try_buffer_alone<Mode, Reads>(self, own))
      return self.end_request();
    access held = Mode == threading::one ? access() : access(*this, self);
    const transfer_result result = transfer<Mode, Reads>(held, &self, own, true);
    if (result == transfer_result::not_yet) return park<Mode>(self, own);
    if (result == transfer_result::scheduled) return after_match<Reads>;
    held.unlock();
    if (result == transfer_result::never) refuse_request(self, own);
    return self.end_request();
  }

  // Whether a partner on `side`, if there is one, is first in the queue and waits for this thread
  // alone.
  [[nodiscard]] RAMIE_INLINE bool is_first_or_absent(std::uint8_t side) const noexcept {
    waiter* const first = waiters_.oldest();
    return !waiters_.may_hold(side) ||
           ((first->mode & side) != 0 && fibre_of(*first).is_waiting<threading::one>());
  }

  // Makes the transfer if that needs no waiting. If it makes none, the channel is still held.
  template <threading Mode, bool Reads>
  RAMIE_INLINE transfer_result transfer(access& held, worker* self, party own, bool in_request) {
    if (Reads && is_buffered() && values().has_value()) {
      take_buffered(held, self, place_of_reader(own));
      return transfer_result::done;
    }
    if (waiter* partner = waiters_.claim<Mode>(other_side<Reads>, moves_safely<T>)) {
      held.unlock();
      fibre& claimed = fibre_of(*partner);
      // A select would withdraw its other arms when it wakes. Doing it now saves a third of its
      // row.
      if (Mode == threading::one && partner != &claimed) claimed.blocked_on->withdraw(claimed);
      trace_match<Reads>(self, claimed, in_request);
      match<Mode, Reads>(self, own, *partner, claimed, in_request);
      return Mode == threading::one ? transfer_result::scheduled : transfer_result::done;
    }
    if (waiters_.has_ended()) return transfer_result::never;
    if (Reads || !is_buffered() || !values().has_room()) return transfer_result::not_yet;
    push(self, running_on(self), value_of_writer(own));
    return transfer_result::done;
  }

  // Moves the value between the caller and a waiter whose fibre it has claimed, and wakes that.
  //
  // The channel is not held: the claim keeps others off the partner, and the move runs users' code,
  // which may drop ends of this very channel. For the same reason it is not touched after the move.
  template <threading Mode, bool Reads>
  RAMIE_INLINE void match(worker* self, party own, waiter& partner, fibre& claimed,
                          bool in_request) {
    if (Mode == threading::one || self != nullptr) self->count_transfer();
    const party other{partner.value, partner.mode};
    // On one thread the partner cannot run before this frame returns, so it is safe to wake it
    // first.
    if (Mode == threading::one) wake_matched<Mode>(self, claimed, !Reads);
    try {
      move_value<Reads>(own, other);
    } catch (...) {
      wake(must_retry(partner), place::next);
      throw;
    }
    if (Mode == threading::many) wake_matched<Mode>(self, claimed, !Reads && in_request);
  }

  // Wakes a partner whose value has moved. With `reader_first` it is the reader of the running
  // fibre's write.
  template <threading Mode>
  RAMIE_INLINE static void wake_matched(worker* self, fibre& claimed, bool reader_first) noexcept {
    if constexpr (Mode == threading::one) {
      reader_first ? self->hand_over<Mode>(claimed) : self->make_next(claimed);
    } else if (self == nullptr || !self->may_run(claimed)) {
      wake(claimed, place::next);
    } else if (claimed.release_claim()) {
      self->make_partner_ready(claimed, reader_first);
    }
  }

  // ---- Buffers.

  // Uses a buffer on which nobody waits. Waiters come and go under the locks of both cursors, so
  // this needs only the lock of its own, and a reader and a writer on two threads do not take
  // turns. That doubles the speed of the cross-thread and buffered-line rows.
  template <threading Mode, bool Reads>
  RAMIE_INLINE bool try_buffer_alone(worker& self, party own) {
    buffer& ring = values();
    buffer::cursor& near = Reads ? ring.front() : ring.back();
    if (Mode == threading::many && owner() != self.home_id() && !is_shared()) return false;
    std::unique_lock guard(near.lock, std::defer_lock);
    if (Mode == threading::many) guard.lock();
    if (!waiters_.is_idle()) return false;
    if (Mode == threading::many && is_shared()) {
      if (buffer::is_stalled(near) && !self.has_ready()) [[unlikely]]
        ring.linger(near);
      if (!waiters_.is_idle()) return false;
    }
    if constexpr (Reads) {
      // A value that is replaced may hold ends of this channel, which cannot go under its lock.
      const destination<T> target = place_of_reader(own);
      if (has_destructor && target.present() != nullptr) return false;
      if (!ring.has_value()) return false;
      T* const moved_from = pop<Mode>(&self, target);
      if constexpr (has_destructor) {
        if (Mode == threading::many) guard.unlock();
        std::destroy_at(moved_from);
        if (Mode == threading::many) guard.lock();
      }
      ring.release();
      if (has_destructor && !waiters_.is_idle()) [[unlikely]] {  // they have come meanwhile
        if (Mode == threading::many) guard.unlock();
        access held(*this, self);
        admit_writers(held, &self);
      }
    } else {
      if (!ring.has_room()) return false;
      push(&self, self.host(), value_of_writer(own));
    }
    return true;
  }

  // Takes the oldest value. No destructor runs under the lock, since it may use this very channel.
  void take_buffered(access& held, worker* self, destination<T> target) {
    std::optional<T> displaced;
    if constexpr (has_destructor) {
      if (T* present = target.present()) {
        displaced.emplace(std::move(*present));
        if constexpr (std::is_move_assignable_v<T>) target = destination<T>(*present);
      }
    }
    T* moved_from = nullptr;
    try {
      moved_from = pop(self, target);
    } catch (...) {
      held.unlock();  // before `displaced` goes
      throw;
    }
    if (has_destructor) held.while_unlocked([&] { std::destroy_at(moved_from); });
    values().release();
    admit_writers(held, self);
  }

  // Gives the buffer's room to the writers that wait for it, and lets go of the channel.
  void admit_writers(access& held, worker* self) noexcept {
    fibre_queue admitted;
    while (waiters_.may_hold(wait_mode::writes) && values().has_room()) {
      waiter* const writer = waiters_.claim(wait_mode::writes, moves_safely<T>);
      if (writer == nullptr) break;
      try {
        push(self, &fibre_of(*writer), *static_cast<T*>(writer->value));
        trace_outsider(self, fibre_of(*writer), true);
      } catch (...) {  // the reader has its value, and the writer will meet the exception itself
        static_cast<void>(must_retry(*writer));
      }
      admitted.push_first(fibre_of(*writer));
    }
    held.unlock();
    while (fibre* const next = admitted.pop()) wake(*next, place::next);
  }

  template <threading Mode = threading::many>
  RAMIE_INLINE T* pop(worker* self, destination<T> target) {
    T* const moved_from = values().pop(target);
    if (Mode == threading::one || self != nullptr) self->count_transfer();
    trace_half(self, values().front().passed(), nullptr, running_on(self));
    return moved_from;
  }

  // An observer hears of the write before any reader can have the value.
  RAMIE_INLINE void push(worker* self, const fibre* writer, T& value) {
    values().push(value);
    trace_half(self, values().back().passed(), writer, nullptr);
    values().commit();
  }

  // ---- The channel's memory: the core, and after it the buffer and its slots if there is one.

  static constexpr std::size_t aligned(std::size_t size) noexcept {
    constexpr std::size_t alignment = std::max(alignof(T), alignof(std::max_align_t));
    return (size + alignment - 1) / alignment * alignment;
  }
  static constexpr std::size_t slots_offset(std::size_t capacity) noexcept {
    return aligned(sizeof(channel_core) + buffer::size_for(capacity));
  }
  static constexpr std::size_t size_for(std::size_t capacity) noexcept {
    if (capacity == 0) return sizeof(typed_channel);
    return aligned(slots_offset(capacity) + capacity * sizeof(T));
  }

  typed_channel(bool shared, std::size_t capacity, std::string_view name)
      : channel_core(capacity != 0 ? kind::buffered : kind::rendezvous, shared, name) {
    static_assert(sizeof(typed_channel) == sizeof(channel_core));
    if (!is_buffered()) return;
    void* const slots = reinterpret_cast<std::byte*>(this) + slots_offset(capacity);
    ::new (static_cast<void*>(this + 1)) buffer(capacity, slots);
  }

  void reissue(worker& self) override {
    const party own{self.running()->value, std::exchange(self.running()->mode, 0)};
    (own.mode & wait_mode::reads) != 0 ? request_with_locks<true>(self, own)
                                       : request_with_locks<false>(self, own);
  }

  [[nodiscard]] const std::type_info& value_type() const noexcept override { return typeid(T); }

  void destroy_values() noexcept override { values().template clear<T>(); }

  void destroy_channel() noexcept override {
    const std::size_t size = size_for(is_buffered() ? values().capacity() : 0);
    this->typed_channel::~typed_channel();
    deallocate(this, size);
  }
};

}  // namespace ramie::detail
