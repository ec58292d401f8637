// The values that a buffered channel holds.
#pragma once

#include <ramie/rtl/frame/destination.h>
#include <ramie/rtl/sync/spin_lock.h>

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <new>
#include <utility>

namespace ramie::detail {

// A ring whose two cursors can be used at once, each under its own lock, so that a reader and a
// writer on two threads do not take turns. Readers use the front and writers the back. A scheduler
// does without the locks.
//
// Each cursor remembers how far it may go, and looks at the other only when it gets there. The two
// follow this object in memory, on cache lines of their own unless the buffer is small.
class buffer {
 public:
  class cursor {
   public:
    // How many values have passed it.
    [[nodiscard]] std::uint64_t passed() const noexcept { return passed_; }

    spin_lock lock;

   private:
    friend class buffer;

    std::uint8_t penalty_ = 0;  // these two are for linger()
    std::uint8_t stalls_to_skip_ = 0;
    std::uint32_t borrowed_ = 0;  // slots that pop() has given and release() has not yet taken back
    std::uint64_t passed_ = 0;
    std::atomic<std::uint64_t> published_{
        0};  // `passed_`, once the other cursor may use those slots
    std::uint64_t limit_ = 0;
    std::size_t slot_ = 0;
  };

  // With its cursors, but without the slots.
  static constexpr std::size_t size_for(std::size_t capacity) noexcept {
    return 3 * spacing_for(capacity);
  }

  buffer(std::size_t capacity, void* slots) noexcept
      : capacity_(capacity), allowed_(capacity), spacing_(spacing_for(capacity)), slots_(slots) {
    ::new (place(1)) cursor;
    ::new (place(2)) cursor;
  }

  [[nodiscard]] std::size_t capacity() const noexcept { return capacity_; }
  cursor& front() noexcept { return *std::launder(static_cast<cursor*>(place(1))); }
  cursor& back() noexcept { return *std::launder(static_cast<cursor*>(place(2))); }

  // From now on it has room only while it holds fewer than `values`, from 1 up to the capacity.
  void restrict_to(std::size_t values) noexcept {
    allowed_ = values;
    back().limit_ = back().passed();
  }

  void lock() noexcept {
    front().lock.lock();
    back().lock.lock();
  }
  void unlock() noexcept {
    back().lock.unlock();
    front().lock.unlock();
  }

  [[nodiscard]] bool has_value() noexcept { return may_advance(front()); }
  [[nodiscard]] bool has_room() noexcept { return may_advance(back()); }
  [[nodiscard]] std::size_t room() noexcept { return look_across(back()); }

  // Whether a cursor has come as far as it knew that it may.
  [[nodiscard]] static bool is_stalled(const cursor& self) noexcept {
    return self.passed() >= self.limit_;
  }

  // For a stalled cursor of a shared channel, whose lock the caller holds. If it is close behind
  // the other cursor and values are streaming, lets go of the lock for a moment so that the other
  // can get ahead: looking across for every few values costs more than moving them, and parking
  // costs as much as dozens. This saves a quarter of the cross-thread row.
  void linger(cursor& self) noexcept;

  // There has to be a value, or room. If the move throws, nothing has changed.
  //
  // pop() gives what the move has left in the slot. The caller destroys that, which may run users'
  // code and so needs no lock, and then calls release(). Only then does the slot count as room.
  template <class T>
  T* pop(destination<T> target) {
    T* const oldest = slot<T>(front());
    target.put(std::move(*oldest));
    advance(front());
    ++front().borrowed_;
    return oldest;
  }
  void release() noexcept {
    if (--front().borrowed_ == 0) publish(front());
  }
  template <class T>
  void push(T& value) {
    std::construct_at(slot<T>(back()), std::move(value));
    advance(back());
  }
  // Lets readers have what has been pushed.
  void commit() noexcept { publish(back()); }

  template <class T>
  void clear() noexcept {
    for (; has_value(); advance(front())) std::destroy_at(slot<T>(front()));
  }

 private:
  static constexpr std::size_t spacing_for(std::size_t capacity) noexcept {
    constexpr std::size_t two_cache_lines = 128;
    return capacity >= 8 ? two_cache_lines : sizeof(cursor);
  }

  void* place(std::size_t index) noexcept {
    return reinterpret_cast<std::byte*>(this) + index * spacing_;
  }

  template <class T>
  T* slot(const cursor& which) const noexcept {
    return static_cast<T*>(slots_) + which.slot_;
  }

  bool may_advance(cursor& self) noexcept { return !is_stalled(self) || look_across(self) > 0; }

  // Gives how far it may go now. Acquire pairs with the release in publish(), after which the other
  // cursor has left the slot.
  std::uint64_t look_across(cursor& self) noexcept {
    const bool reads = &self == &front();
    const cursor& other = reads ? back() : front();
    const std::uint64_t reached = other.published_.load(std::memory_order_acquire);
    self.limit_ = reads ? reached : std::max<std::uint64_t>(reached + allowed_, self.passed());
    return self.limit_ - self.passed();
  }

  void advance(cursor& self) const noexcept {
    self.slot_ = self.slot_ + 1 == capacity_ ? 0 : self.slot_ + 1;
    ++self.passed_;
  }
  static void publish(cursor& self) noexcept {
    self.published_.store(self.passed_, std::memory_order_release);
  }

  std::size_t capacity_;
  std::size_t allowed_;
  std::size_t spacing_;
  void* slots_;
};

}  // namespace ramie::detail
