// How values move through a channel.
#pragma once

#include <ramie/channels/channel_core.h>
#include <ramie/rtl/destination.h>

#include <algorithm>
#include <cstddef>
#include <limits>
#include <memory>
#include <mutex>
#include <new>
#include <optional>

namespace ramie::detail {

enum class transfer_result : std::uint8_t { done, not_yet, never };

// A request takes the first of these paths that applies, and all give the same result:
//
//   lone       inline; a rendezvous of the fibre's own scheduler, with no waiter or one plain one
//   queued     the same with more waiters, or with an arm
//   pooled     a rendezvous of the fibre's own pool, where it parks or meets a parked fibre
//   buffered   a buffer on which nobody waits or, on a scheduler, one plain reader
//   slowly     everything: races, ends, shared channels, cancels, traces, moves that throw
//
// A rendezvous moves its value after the lock is released: the partner is claimed, so nothing else
// can touch it, and users' code may then drop ends of this very channel. For the same reason the
// channel is not touched after a value has been assigned.
template <class T>
class typed_channel final : public channel_core {
  static_assert(std::is_object_v<T> && !std::is_const_v<T> && std::is_move_constructible_v<T>,
                "ramie: a channel carries values of a movable type that is not const");

 public:
  // The channel starts with one reader and one writer, for the caller to adopt.
  [[nodiscard]] static typed_channel& make(bool shared, std::size_t capacity,
                                           std::string_view name) {
    if (capacity > std::numeric_limits<std::size_t>::max() / 4 / sizeof(T)) throw std::bad_alloc();
    void* block = allocate(size_for(shared, capacity));
    try {
      return *::new (block) typed_channel(shared, capacity, name);
    } catch (...) {
      deallocate(block, size_for(shared, capacity));
      throw;
    }
  }

  // The read and write requests. `flags` is 0 or wait_mode::sees_end. They give whether the frame
  // has to suspend.
  [[gnu::always_inline]] bool read(worker& self, destination<T> target, std::uint8_t flags) {
    const std::uint8_t mode =
        wait_mode::reads | flags | (target.optional ? wait_mode::optional : 0);
    if (!is_fast_for(self)) [[unlikely]]
      return read_elsewhere(self, target.address, mode);
    if (waiters_.is_idle()) {
      park_lone(self, mode, target.address);
      return true;
    }
    if (!moves_safely<T> || !waiters_.holds_lone(wait_mode::writes)) [[unlikely]]
      return read_queued(self, target.address, mode);
    fibre& writer = match_lone(self, wait_mode::writes);
    return take_from(self, writer, writer, target);
  }

  [[gnu::always_inline]] bool write(worker& self, T& value, std::uint8_t flags) {
    const std::uint8_t mode = wait_mode::writes | flags;
    if (!is_fast_for(self)) [[unlikely]]
      return write_elsewhere(self, value, mode);
    if (moves_safely<T> && waiters_.holds_lone(wait_mode::reads)) {
      fibre& reader = match_lone(self, wait_mode::reads);
      return give_to(self, reader, reader, value);
    }
    if (!waiters_.is_idle()) [[unlikely]]
      return write_queued(self, value, mode);
    park_lone(self, mode, std::addressof(value));
    return true;
  }

  // Transfers that never wait. `self` is null on a plain thread. With `in_request`, a reader that
  // is matched runs first.
  [[gnu::noinline]] transfer_result try_read(worker* self, destination<T> target) {
    return with_access(self, [&](access& right) { return take(right, self, target); });
  }

  [[gnu::noinline]] transfer_result try_write(worker* self, T& value, bool in_request) {
    return with_access(self, [&](access& right) { return give(right, self, value, in_request); });
  }

 private:
  static constexpr std::size_t alignment = std::max(alignof(T), alignof(std::max_align_t));

  static constexpr std::size_t aligned(std::size_t size) noexcept {
    return (size + alignment - 1) / alignment * alignment;
  }
  static constexpr std::size_t values_offset(bool shared) noexcept {
    return aligned(sizeof(channel_core) + buffer::size_for(shared));
  }
  static constexpr std::size_t size_for(bool shared, std::size_t capacity) noexcept {
    if (capacity == 0) return sizeof(typed_channel);
    return aligned(values_offset(shared) + capacity * sizeof(T));
  }

  static destination<T> destination_of(void* place, std::uint8_t mode) noexcept {
    return {place, (mode & wait_mode::optional) != 0};
  }
  static destination<T> destination_of(const waiter& reader) noexcept {
    return destination_of(reader.value, reader.mode);
  }

  typed_channel(bool shared, std::size_t capacity, std::string_view name)
      : channel_core(shared, capacity != 0, name) {
    static_assert(sizeof(typed_channel) == sizeof(channel_core));
    if (!buffered_) return;
    void* const slots = reinterpret_cast<std::byte*>(this) + values_offset(shared);
    ::new (static_cast<void*>(this + 1)) buffer(shared, capacity, slots);
  }
  ~typed_channel() = default;

  template <class Transfer>
  [[gnu::always_inline]] transfer_result with_access(worker* self, Transfer transfer) {
    if (self != nullptr) {
      access right(*this, *self);
      return transfer(right);
    }
    visit right(*this);
    right.require_admitted();
    return transfer(right);
  }

  // These end a request on a scheduler, whose partner has been matched.
  [[gnu::always_inline]] static bool take_from(worker& self, fibre& writer, const waiter& offer,
                                               destination<T> target) noexcept {
    self.make_ready_plain(writer);
    target.put(std::move(*static_cast<T*>(offer.value)));
    return false;
  }
  [[gnu::always_inline]] static bool give_to(worker& self, fibre& reader, const waiter& demand,
                                             T& value) noexcept {
    self.hand_over_plain(reader);
    destination_of(demand).put(std::move(value));
    return true;
  }

  // The paths are functions of their own, which end by calling the next: a short one then saves no
  // registers for the sake of a long one.

  [[gnu::noinline]] bool read_queued(worker& self, void* target, std::uint8_t mode) {
    const waiter* oldest = waiters_.oldest();
    if (!moves_safely<T> || oldest == nullptr) return read_slowly(self, target, mode);
    if (!waiters_.may_hold(wait_mode::writes)) {
      park_behind(self, wait_mode::reads, mode, target);
      return true;
    }
    if ((oldest->mode & (wait_mode::reads | wait_mode::arm)) != 0) [[unlikely]]
      return read_from_arm(self, target, mode);
    fibre& writer = match_oldest(self);
    return take_from(self, writer, writer, destination_of(target, mode));
  }

  [[gnu::noinline]] bool write_queued(worker& self, T& value, std::uint8_t mode) {
    const waiter* oldest = waiters_.oldest();
    if (!moves_safely<T> || oldest == nullptr) return write_slowly(self, value, mode);
    if (!waiters_.may_hold(wait_mode::reads)) {
      park_behind(self, wait_mode::writes, mode, std::addressof(value));
      return true;
    }
    if ((oldest->mode & (wait_mode::writes | wait_mode::arm)) != 0) [[unlikely]]
      return write_to_arm(self, value, mode);
    fibre& reader = match_oldest(self);
    return give_to(self, reader, reader, value);
  }

  [[gnu::noinline]] bool read_from_arm(worker& self, void* target, std::uint8_t mode) {
    waiter& oldest = *waiters_.oldest();
    fibre* writer = match_arm(self, oldest, wait_mode::writes);
    if (writer == nullptr) return read_slowly(self, target, mode);
    return take_from(self, *writer, oldest, destination_of(target, mode));
  }

  [[gnu::noinline]] bool write_to_arm(worker& self, T& value, std::uint8_t mode) {
    waiter& oldest = *waiters_.oldest();
    fibre* reader = match_arm(self, oldest, wait_mode::reads);
    if (reader == nullptr) return write_slowly(self, value, mode);
    return give_to(self, *reader, oldest, value);
  }

  [[gnu::noinline]] bool read_elsewhere(worker& self, void* place, std::uint8_t mode) {
    if (!self.running->is_cancelled()) [[likely]] {
      if (is_pooled_for<false>(self)) return read_pooled<false>(self, place, mode);
      if (is_fast_for<true>(self)) return read_buffered(self, place, mode);
      if (is_pooled_for<true>(self)) return read_pooled<true>(self, place, mode);
      if (is_shared_buffer() && self.observer == nullptr) return read_shared(self, place, mode);
    }
    return read_slowly(self, place, mode);
  }

  [[gnu::noinline]] bool write_elsewhere(worker& self, T& value, std::uint8_t mode) {
    if (!self.running->is_cancelled()) [[likely]] {
      if (is_pooled_for<false>(self)) return write_pooled<false>(self, value, mode);
      if (is_fast_for<true>(self)) return write_buffered(self, value, mode);
      if (is_pooled_for<true>(self)) return write_pooled<true>(self, value, mode);
      if (is_shared_buffer() && self.observer == nullptr) return write_shared(self, value, mode);
    }
    return write_slowly(self, value, mode);
  }

  template <bool Buffered>
  [[gnu::noinline]] bool read_pooled(worker& self, void* place, std::uint8_t mode) {
    if (!moves_safely<T> || !try_lock_pooled()) return read_slowly(self, place, mode);
    if (Buffered && values().has_value()) {
      const bool popped = try_pop(self, destination_of(place, mode));
      unlock_pooled();
      return popped ? self.proceed() : read_slowly(self, place, mode);
    }
    const auto [writer, offer, parked] = park_or_match<true>(self, mode, place);
    unlock_pooled();
    if (parked) return true;
    if (writer == nullptr) return read_slowly(self, place, mode);
    destination_of(place, mode).put(std::move(*static_cast<T*>(offer->value)));
    return self.go_on_before(*writer);
  }

  template <bool Buffered>
  [[gnu::noinline]] bool write_pooled(worker& self, T& value, std::uint8_t mode) {
    if (!moves_safely<T> || !try_lock_pooled()) return write_slowly(self, value, mode);
    if (Buffered && !waiters_.may_hold(wait_mode::reads)) {
      const bool pushed = try_push(value);
      unlock_pooled();
      return pushed ? self.proceed() : write_slowly(self, value, mode);
    }
    const auto [reader, demand, parked] = park_or_match<false>(self, mode, std::addressof(value));
    unlock_pooled();
    if (parked) return true;
    if (reader == nullptr) return write_slowly(self, value, mode);
    self.hand_over(*reader);
    destination_of(*demand).put(std::move(value));
    return true;
  }

  [[gnu::noinline]] bool read_buffered(worker& self, void* place, std::uint8_t mode) {
    if (values().has_value()) {
      return try_pop(self, destination_of(place, mode)) ? self.proceed()
                                                        : read_slowly(self, place, mode);
    }
    if (!waiters_.is_idle()) return read_queued(self, place, mode);
    park_lone(self, mode, place);
    return true;
  }

  [[gnu::noinline]] bool write_buffered(worker& self, T& value, std::uint8_t mode) {
    if (waiters_.may_hold(wait_mode::reads)) return write_queued(self, value, mode);
    return try_push(value) ? self.proceed() : write_slowly(self, value, mode);
  }

  [[gnu::noinline]] bool read_shared(worker& self, void* place, std::uint8_t mode) {
    std::unique_lock guard = lock_end(self, values().front());
    values().template prefetch<T>(values().front(), false);
    const bool popped = values().has_value() && try_pop(self, destination_of(place, mode));
    guard.unlock();
    return popped ? self.proceed() : read_slowly(self, place, mode);
  }

  [[gnu::noinline]] bool write_shared(worker& self, T& value, std::uint8_t mode) {
    std::unique_lock guard = lock_end(self, values().back());
    values().template prefetch<T>(values().back(), true);
    const bool pushed = try_push(value);
    guard.unlock();
    return pushed ? self.proceed() : write_slowly(self, value, mode);
  }

  // These use a buffer on which nobody waits. The first is given one that has a value, and leaves
  // it if that would replace another, whose destructor might drop ends of this channel.
  [[gnu::always_inline]] bool try_pop(worker& self, destination<T> target) {
    if (!waiters_.is_idle()) return false;
    if (!std::is_trivially_destructible_v<T> && target.present() != nullptr) return false;
    values().pop(target);
    self.counts.transfers.add(this);
    return true;
  }
  [[gnu::always_inline]] bool try_push(T& value) {
    if (!waiters_.is_idle() || !values().has_room()) return false;
    values().push(value);
    return true;
  }

  [[gnu::noinline]] bool read_slowly(worker& self, void* place, std::uint8_t mode) {
    return request_slowly(self, mode, place, [&](access& right) {
      return take(right, &self, destination_of(place, mode));
    });
  }

  [[gnu::noinline]] bool write_slowly(worker& self, T& value, std::uint8_t mode) {
    return request_slowly(self, mode, std::addressof(value),
                          [&](access& right) { return give(right, &self, value, true); });
  }

  template <class Transfer>
  [[gnu::always_inline]] bool request_slowly(worker& self, std::uint8_t mode, void* value,
                                             Transfer transfer) {
    if (!self.admit()) return true;
    access right(*this, self);
    const transfer_result result = transfer(right);
    if (result == transfer_result::not_yet) {
      park(self, mode, value);
      return true;
    }
    if (result == transfer_result::never) {
      if ((mode & wait_mode::sees_end) == 0) {
        self.pending = request::reap;
      } else if ((mode & wait_mode::writes) != 0) {
        self.refuse_offer();
      }
    }
    return self.proceed();
  }

  // take() and give() keep the channel locked unless they are done.
  [[gnu::always_inline]] transfer_result take(access& right, worker* self, destination<T> target) {
    if (buffered_ && values().has_value()) {
      take_buffered(right, self, target);
    } else if (waiter* writer = waiters_.claim(wait_mode::writes)) {
      record(self, 0, &fibre_of(*writer), running_on(self));
      right.unlock();
      move_with(*writer, [&] { target.put(std::move(*static_cast<T*>(writer->value))); });
      complete(*writer, nullptr);
    } else {
      return waiters_.has_ended() ? transfer_result::never : transfer_result::not_yet;
    }
    return transfer_result::done;
  }

  [[gnu::always_inline]] transfer_result give(access& right, worker* self, T& value,
                                              bool in_request) {
    if (waiter* reader = waiters_.claim(wait_mode::reads)) {
      record(self, 0, running_on(self), &fibre_of(*reader));
      right.unlock();
      move_with(*reader, [&] { destination_of(*reader).put(std::move(value)); });
      complete(*reader, in_request ? self : nullptr);
      return transfer_result::done;
    }
    if (waiters_.has_ended()) return transfer_result::never;
    if (!buffered_ || !values().has_room()) return transfer_result::not_yet;
    push(self, running_on(self), value);
    return transfer_result::done;
  }

  // Takes the oldest value, and lets a waiting writer have the room.
  [[gnu::always_inline]] void take_buffered(access& right, worker* self, destination<T> target) {
    std::optional<T> displaced;  // destroyed after the unlock, since it may hold ends
    if constexpr (!std::is_trivially_destructible_v<T>) {
      if (T* present = target.present()) displaced.emplace(std::move(*present));
    }
    pop(self, target);

    waiter* writer = waiters_.claim(wait_mode::writes);
    bool moved = true;
    if (writer != nullptr) {
      try {
        push(self, &fibre_of(*writer), *static_cast<T*>(writer->value));
      } catch (...) {
        moved = false;  // the reader has its value; the writer will meet the exception itself
      }
    }
    right.unlock();
    if (writer != nullptr) moved ? complete(*writer, nullptr) : abandon(*writer);
  }

  [[gnu::always_inline]] void pop(worker* self, destination<T> target) {
    values().pop(target);
    record(self, values().front().passed(), nullptr, running_on(self));
  }

  [[gnu::always_inline]] void push(worker* self, const fibre* writer, T& value) {
    values().push(value);
    record(self, values().back().passed(), writer, nullptr);
  }

  template <class Move>
  static void move_with(waiter& partner, Move move) {
    try {
      move();
    } catch (...) {
      abandon(partner);
      throw;
    }
  }

  static const fibre* running_on(const worker* self) noexcept {
    return self != nullptr ? self->running : nullptr;
  }

  void reissue(worker& self) override {
    fibre& sleeper = *self.running;
    const std::uint8_t mode = std::exchange(sleeper.mode, 0);
    if ((mode & wait_mode::reads) != 0) {
      read_slowly(self, sleeper.value, mode);
    } else {
      write_slowly(self, *static_cast<T*>(sleeper.value), mode);
    }
  }

  [[nodiscard]] const std::type_info& value_type() const noexcept override { return typeid(T); }

  void destroy_values() noexcept override { values().template clear<T>(); }

  void destroy_channel() noexcept override {
    const std::size_t size = size_for(is_shared(), buffered_ ? values().capacity() : 0);
    this->~typed_channel();
    deallocate(this, size);
  }
};

}  // namespace ramie::detail
