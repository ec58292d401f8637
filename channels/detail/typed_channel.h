// How values move through a channel.
#pragma once

#include <ramie/channels/detail/channel_core.h>
#include <ramie/channels/detail/shortcuts.h>
#include <ramie/rtl/frame/destination.h>

#include <algorithm>
#include <cstddef>
#include <limits>
#include <memory>
#include <new>
#include <optional>

namespace ramie::detail {

enum class transfer_result : std::uint8_t { done, not_yet, never };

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
  template <answer Wanted = answer::exact>
  RAMIE_INLINE bool read(worker& self, destination<T> target, std::uint8_t flags) {
    const std::uint8_t mode =
        wait_mode::reads | flags | (target.optional ? wait_mode::optional : 0);
    return shortcuts<T, true>::template issue<Wanted>(*this, self, target.address, mode);
  }

  RAMIE_INLINE bool write(worker& self, T& value, std::uint8_t flags) {
    return shortcuts<T, false>::issue(*this, self, std::addressof(value),
                                      wait_mode::writes | flags);
  }

  // The same in full, for the running fibre's waiter with this `value` and `mode`.
  template <bool Reads>
  [[gnu::noinline]] bool serve(worker& self, void* value, std::uint8_t mode) {
    if (!self.begin_request()) return true;
    access right(*this, self);
    transfer_result result = transfer_result::not_yet;
    if constexpr (Reads) {
      result = take(right, &self, destination_of<T>(value, mode));
    } else {
      result = give(right, &self, *static_cast<T*>(value), true);
    }
    if (result == transfer_result::not_yet) {
      park(self, mode, value);
      return true;
    }
    if (result == transfer_result::never) {
      if ((mode & wait_mode::sees_end) == 0) {
        self.pending = request::reap;
      } else if (!Reads) {
        self.refuse_offer();
      }
    }
    return self.end_request();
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

  typed_channel(bool shared, std::size_t capacity, std::string_view name)
      : channel_core(shared, capacity != 0, name) {
    static_assert(sizeof(typed_channel) == sizeof(channel_core));
    if (!is_buffered()) return;
    void* const slots = reinterpret_cast<std::byte*>(this) + values_offset(shared);
    ::new (static_cast<void*>(this + 1)) buffer(shared, capacity, slots);
  }
  ~typed_channel() = default;

  template <class Transfer>
  RAMIE_INLINE transfer_result with_access(worker* self, Transfer transfer) {
    if (self != nullptr) {
      access right(*this, *self);
      return transfer(right);
    }
    visit right(*this);
    right.require_admitted();
    return transfer(right);
  }

  // take() and give() keep the channel locked unless they are done.
  RAMIE_INLINE transfer_result take(access& right, worker* self, destination<T> target) {
    if (is_buffered() && values().has_value()) {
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

  RAMIE_INLINE transfer_result give(access& right, worker* self, T& value, bool in_request) {
    if (waiter* reader = waiters_.claim(wait_mode::reads)) {
      record(self, 0, running_on(self), &fibre_of(*reader));
      right.unlock();
      move_with(*reader,
                [&] { destination_of<T>(reader->value, reader->mode).put(std::move(value)); });
      complete(*reader, in_request ? self : nullptr);
      return transfer_result::done;
    }
    if (waiters_.has_ended()) return transfer_result::never;
    if (!is_buffered() || !values().has_room()) return transfer_result::not_yet;
    push(self, running_on(self), value);
    return transfer_result::done;
  }

  // Takes the oldest value, and lets a waiting writer have the room.
  RAMIE_INLINE void take_buffered(access& right, worker* self, destination<T> target) {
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

  RAMIE_INLINE void pop(worker* self, destination<T> target) {
    values().pop(target);
    record(self, values().front().passed(), nullptr, running_on(self));
  }

  RAMIE_INLINE void push(worker* self, const fibre* writer, T& value) {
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
    (mode & wait_mode::reads) != 0 ? serve<true>(self, sleeper.value, mode)
                                   : serve<false>(self, sleeper.value, mode);
  }

  [[nodiscard]] const std::type_info& value_type() const noexcept override { return typeid(T); }

  void destroy_values() noexcept override { values().template clear<T>(); }

  void destroy_channel() noexcept override {
    const std::size_t size = size_for(is_shared(), is_buffered() ? values().capacity() : 0);
    this->~typed_channel();
    deallocate(this, size);
  }
};

}  // namespace ramie::detail
