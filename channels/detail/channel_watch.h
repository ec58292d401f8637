#pragma once

#include <ramie/channels/detail/channel_core.h>

#include <atomic>
#include <exception>
#include <utility>

namespace ramie::detail {

// Lets a third party see how a channel ends. It keeps the channel's memory, but is not one
// of its ends, and so holds nothing open.
class channel_watch {
 public:
  channel_watch() = default;
  explicit channel_watch(channel_core* channel) noexcept : channel_(channel) {
    if (channel_ != nullptr) channel_->holds_.fetch_add(1, std::memory_order_relaxed);
  }
  channel_watch(channel_watch&& other) noexcept
      : channel_(std::exchange(other.channel_, nullptr)) {}
  channel_watch& operator=(channel_watch&& other) noexcept {
    std::swap(channel_, other.channel_);
    return *this;
  }
  ~channel_watch() {
    if (channel_ != nullptr) channel_->release_hold();
  }

  explicit operator bool() const noexcept { return channel_ != nullptr; }

  [[nodiscard]] const channel_record& record() const noexcept { return channel_->record_; }
  [[nodiscard]] bool has_readers() const noexcept {
    return channel_->readers_.load(std::memory_order_relaxed) > 0;
  }
  // Whether a reader has come to its end, be that clean or a failure.
  [[nodiscard]] bool end_was_read() const noexcept {
    return channel_->reached_.load(std::memory_order_relaxed) ==
           channel_core::milestone::end_was_read;
  }

  // Fails the channel, unless it has ended in another way. Gives whether `error` is its ending.
  bool fail(const std::exception_ptr& error) const noexcept {
    channel_->close(error);
    return record().failure() == error;
  }

  // Keeps the channel from ending when its writers go, until let_end(). Gives false if they have.
  [[nodiscard]] bool hold_open() const noexcept {
    std::uint32_t count = channel_->writers_.load(std::memory_order_relaxed);
    while (count > 0 && !channel_->writers_.compare_exchange_weak(count, count + 1)) {
    }
    return count > 0;
  }
  void let_end() const noexcept { channel_->release_end(channel_core::side::writers); }

 private:
  channel_core* channel_ = nullptr;
};

}  // namespace ramie::detail
