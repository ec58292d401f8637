// Lets a buffered channel hold many values if they pass quickly, and few if they do not.
#pragma once

#include <ramie/channels/detail/channel_core.h>
#include <ramie/sched/clock.h>

#include <cstddef>

namespace ramie::detail {

// It belongs to the channel's one reader or its one writer, and follows that side's rate.
class paced_buffer {
 public:
  // The capacity for one of `channels` such channels, whose values have `value_size` bytes.
  [[nodiscard]] static std::size_t capacity_for(std::size_t value_size,
                                                std::size_t channels) noexcept;

  // `adaptable` is what capacity_for() gave. Any further capacity is always in use.
  paced_buffer(channel_core& channel, std::size_t adaptable);

  // How many values are worth moving at a time.
  [[nodiscard]] std::size_t run_length() const noexcept { return allowed_ / 2; }

  // Counts values that have been read or written. Gives true if the room may have changed.
  RAMIE_INLINE bool count(std::size_t values) noexcept {
    if ((counted_ += values) < fillings_for_a_look * allowed_) [[likely]]
      return false;
    follow_rate();
    return true;
  }

 private:
  // A writer that fills the room which it has just been given seems quick whatever the reader does.
  // So the rate is measured over this many times the room.
  static constexpr std::size_t fillings_for_a_look = 2;

  void follow_rate() noexcept;
  void allow(std::size_t values) noexcept;

  channel_core* channel_;
  std::size_t most_;
  std::size_t least_;
  std::size_t allowed_ = 0;
  std::size_t counted_ = 0;
  time_point last_look_ = now();
};

}  // namespace ramie::detail
