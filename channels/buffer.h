// The values that a buffered channel holds.
#pragma once

#include <ramie/rtl/destination.h>
#include <ramie/rtl/spin_lock.h>

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <new>
#include <utility>

namespace ramie::detail {

// A ring whose two ends can be used at once, each under its own lock, so that a reader and a writer
// on two threads do not take turns. Readers use the front and writers the back. Only a shared
// channel uses these locks.
//
// Each end remembers how far it may go, and looks at the other only when it gets there. The two
// follow this object in memory, on cache lines of their own if the channel is shared.
class buffer {
 public:
  class end {
   public:
    // How many values have passed it.
    [[nodiscard]] std::uint64_t passed() const noexcept {
      return passed_.load(std::memory_order_relaxed);
    }

    // The end has stalled. Waiting a moment for the other pays if values are streaming, but not for
    // requests and replies, so each time that it has not paid it is tried less often.
    [[nodiscard]] bool should_linger() noexcept {
      constexpr std::uint32_t shortest_stream = 4;
      const auto position = static_cast<std::uint32_t>(passed());
      if (std::exchange(has_lingered_, false)) {
        const bool paid = position - lingered_at_ >= shortest_stream;
        penalty_ = paid ? 0 : static_cast<std::uint8_t>(std::min(2 * penalty_ + 1, 255));
        stalls_to_skip_ = penalty_;
      }
      if (stalls_to_skip_ > 0) {
        --stalls_to_skip_;
        return false;
      }
      lingered_at_ = position;
      return has_lingered_ = true;
    }

    spin_lock lock;

   private:
    friend class buffer;

    bool has_lingered_ = false;
    std::uint8_t penalty_ = 0;
    std::uint8_t stalls_to_skip_ = 0;
    std::uint32_t lingered_at_ = 0;
    std::atomic<std::uint64_t> passed_{0};
    std::uint64_t limit_ = 0;
    std::size_t slot_ = 0;
  };

  // With its ends, but without the slots.
  static constexpr std::size_t size_for(bool shared) noexcept { return 3 * spacing_for(shared); }

  buffer(bool shared, std::size_t capacity, void* slots) noexcept
      : capacity_(capacity), spacing_(spacing_for(shared)), slots_(slots) {
    ::new (place(1)) end;
    ::new (place(2)) end;
  }

  [[nodiscard]] std::size_t capacity() const noexcept { return capacity_; }
  end& front() noexcept { return *std::launder(static_cast<end*>(place(1))); }
  end& back() noexcept { return *std::launder(static_cast<end*>(place(2))); }

  void lock() noexcept {
    front().lock.lock();
    back().lock.lock();
  }
  void unlock() noexcept {
    back().lock.unlock();
    front().lock.unlock();
  }

  [[nodiscard]] bool has_value() noexcept { return may_advance(front(), back(), 0); }
  [[nodiscard]] bool has_room() noexcept { return may_advance(back(), front(), capacity_); }

  // There has to be a value, or room. If the move throws, nothing has changed.
  template <class T>
  void pop(destination<T> target) {
    end& taker = front();
    T* const oldest = slot<T>(taker);
    target.put(std::move(*oldest));
    std::destroy_at(oldest);
    advance(taker);
  }
  template <class T>
  void push(T& value) {
    end& giver = back();
    std::construct_at(slot<T>(giver), std::move(value));
    advance(giver);
  }

  template <class T>
  void clear() noexcept {
    for (; has_value(); advance(front())) std::destroy_at(slot<T>(front()));
  }

 private:
  static constexpr std::size_t spacing_for(bool shared) noexcept {
    constexpr std::size_t two_cache_lines = 128;
    return shared ? two_cache_lines : sizeof(end);
  }

  void* place(std::size_t index) noexcept {
    return reinterpret_cast<std::byte*>(this) + index * spacing_;
  }

  template <class T>
  T* slot(const end& which) const noexcept {
    return static_cast<T*>(slots_) + which.slot_;
  }

  // Acquire pairs with the release in advance(), after which the other end has left the slot.
  static bool may_advance(end& self, const end& other, std::size_t lead) noexcept {
    const std::uint64_t passed = self.passed();
    if (passed < self.limit_) return true;
    self.limit_ = other.passed_.load(std::memory_order_acquire) + lead;
    return passed < self.limit_;
  }

  void advance(end& self) const noexcept {
    self.slot_ = self.slot_ + 1 == capacity_ ? 0 : self.slot_ + 1;
    self.passed_.store(self.passed() + 1, std::memory_order_release);
  }

  std::size_t capacity_;
  std::size_t spacing_;
  void* slots_;
};

}  // namespace ramie::detail
