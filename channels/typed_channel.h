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

// A request takes the first of three paths that applies, and all give the same result:
//
//   fast    inline; a scheduler's channel with no waiter, or one plain one
//   middle  any channel of the fibre's own executor, where it parks or meets a parked fibre; and
//           a shared buffer on which nobody waits
//   slow    everything: races, buffers, ends, shared channels, cancels, traces, moves that throw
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
    void* block = allocate(size_for(capacity));
    try {
      return *::new (block) typed_channel(shared, capacity, name);
    } catch (...) {
      deallocate(block, size_for(capacity));
      throw;
    }
  }

  // The read and write requests. `flags` is 0 or wait_mode::sees_end. They give whether the frame
  // has to suspend.
  [[gnu::always_inline]] bool read(worker& self, destination<T> target, std::uint8_t flags) {
    const std::uint8_t mode =
        wait_mode::reads | flags | (target.optional ? wait_mode::optional : 0);
    if (!is_fast_for(self)) [[unlikely]]
      return read_directly<true>(self, target.address, mode);
    if (!stocked_) [[likely]] {
      if (waiters_.is_idle()) {
        park_lone(self, mode, target.address);
        return true;
      }
      if (moves_safely<T> && waiters_.holds_lone(wait_mode::writes)) [[likely]] {
        fibre& writer = match_lone(self, wait_mode::writes);
        self.make_ready_unlocked(writer);
        target.put(std::move(*static_cast<T*>(writer.value)));
        return false;
      }
    }
    return read_directly<false>(self, target.address, mode);
  }

  [[gnu::always_inline]] bool write(worker& self, T& value, std::uint8_t flags) {
    const std::uint8_t mode = wait_mode::writes | flags;
    if (!is_fast_for(self)) [[unlikely]]
      return write_directly<true>(self, value, mode);
    if (moves_safely<T> && waiters_.holds_lone(wait_mode::reads)) {
      fibre& reader = match_lone(self, wait_mode::reads);
      self.hand_over_plain(reader);
      destination_of(reader).put(std::move(value));
      return true;
    }
    if (waiters_.is_idle() && !buffered_) [[likely]] {
      park_lone(self, mode, std::addressof(value));
      return true;
    }
    return write_directly<false>(self, value, mode);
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
  static constexpr std::size_t values_offset() noexcept {
    return aligned(sizeof(typed_channel) + sizeof(ring));
  }
  static constexpr std::size_t size_for(std::size_t capacity) noexcept {
    return capacity == 0 ? sizeof(typed_channel) : aligned(values_offset() + capacity * sizeof(T));
  }

  static destination<T> destination_of(void* place, std::uint8_t mode) noexcept {
    return {place, (mode & wait_mode::optional) != 0};
  }
  static destination<T> destination_of(const waiter& reader) noexcept {
    return destination_of(reader.value, reader.mode);
  }

  typed_channel(bool shared, std::size_t capacity, std::string_view name)
      : channel_core(shared, capacity != 0, name) {
    if (buffered_) ::new (static_cast<void*>(this + 1)) ring{.capacity = capacity};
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

  template <bool Pooled>
  [[gnu::noinline]] bool read_directly(worker& self, void* target, std::uint8_t mode) {
    if (moves_safely<T> && (!Pooled || is_pooled_for(self))) {
      const auto [writer, offered, parked] = park_or_match<true, Pooled>(self, mode, target);
      if (parked) return true;
      if (writer != nullptr) {
        destination_of(target, mode).put(std::move(*static_cast<T*>(offered->value)));
        Pooled ? self.make_ready(*writer, place::next) : self.make_ready_unlocked(*writer);
        return false;
      }
    } else if (std::is_trivially_destructible_v<T> && is_shared_buffer_for(self)) {
      std::unique_lock guard(lock_);
      if (stocked_ && waiters_.is_idle()) {
        pop(&self, destination_of(target, mode));
        guard.unlock();
        return self.proceed();
      }
    }
    return read_slowly(self, target, mode);
  }

  template <bool Pooled>
  [[gnu::noinline]] bool write_directly(worker& self, T& value, std::uint8_t mode) {
    if (moves_safely<T> && (!Pooled || is_pooled_for(self))) {
      const auto [reader, asked, parked] =
          park_or_match<false, Pooled>(self, mode, std::addressof(value));
      if (parked) return true;
      if (reader != nullptr) {
        Pooled ? self.hand_over(*reader) : void(self.hand_over_plain(*reader));
        destination_of(*asked).put(std::move(value));
        return true;
      }
    } else if (is_shared_buffer_for(self)) {
      std::unique_lock guard(lock_);
      if (waiters_.is_idle() && values().size < values().capacity) {
        push(&self, self.running, value);
        guard.unlock();
        return self.proceed();
      }
    }
    return write_slowly(self, value, mode);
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
    transfer_result result = transfer_result::not_yet;
    while ((result = transfer(right)) == transfer_result::not_yet) {
      if (buffered_ && is_shared() && linger(self, values())) continue;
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
    if (stocked_) {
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
    if (!buffered_ || values().size == values().capacity) return transfer_result::not_yet;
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
    ring& buffer = values();
    T& oldest = slot(0);
    target.put(std::move(oldest));
    std::destroy_at(std::addressof(oldest));
    buffer.front = buffer.front + 1 == buffer.capacity ? 0 : buffer.front + 1;
    stocked_ = --buffer.size > 0;
    record(self, ++buffer.taken, nullptr, running_on(self));
  }

  [[gnu::always_inline]] void push(worker* self, const fibre* writer, T& value) {
    ring& buffer = values();
    std::construct_at(std::addressof(slot(buffer.size)), std::move(value));
    ++buffer.size;
    stocked_ = true;
    record(self, buffer.taken + buffer.size, writer, nullptr);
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

  ring& values() noexcept { return *std::launder(reinterpret_cast<ring*>(this + 1)); }

  T& slot(std::size_t from_front) noexcept {
    std::size_t index = values().front + from_front;
    if (index >= values().capacity) index -= values().capacity;
    return reinterpret_cast<T*>(reinterpret_cast<std::byte*>(this) + values_offset())[index];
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

  [[nodiscard]] const ring* buffer() const noexcept override {
    return std::launder(reinterpret_cast<const ring*>(this + 1));
  }

  void destroy_values() noexcept override {
    for (std::size_t i = 0; i < values().size; ++i) std::destroy_at(std::addressof(slot(i)));
  }

  void destroy_channel() noexcept override {
    const std::size_t size = size_for(buffered_ ? values().capacity : 0);
    this->~typed_channel();
    deallocate(this, size);
  }
};

}  // namespace ramie::detail
