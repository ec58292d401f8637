// Moves many values of a buffered channel under one lock. That saves a tenth of the by-key rows.
#pragma once

#include <ramie/channels/detail/typed_channel.h>

#include <algorithm>
#include <array>
#include <cstddef>
#include <memory>
#include <optional>
#include <span>

namespace ramie::detail {

// It is for one fibre's use between two requests, and never waits.
template <class T>
class run_transfers {
 public:
  run_transfers(channel_core& buffered, worker& self) noexcept
      : channel_(static_cast<typed_channel<T>&>(buffered)), self_(self) {}

  // For the channel's only writer: how many values write() may be given.
  [[nodiscard]] std::size_t room() const {
    const access held(channel_, self_);
    return channel_.waiters_.has_ended() ? 0 : channel_.values().room();
  }

  // It leaves the values where they are if the channel has ended meanwhile.
  void write(std::span<T> run) const {
    for (; !run.empty(); run = run.subspan(1)) {
      access held(channel_, self_);
      if (channel_.waiters_.is_idle()) {
        for (T& value : run) channel_.push(&self_, self_.host(), value);
        return;
      }
      channel_.template transfer<threading::many, false>(held, &self_,
                                                         {run.data(), wait_mode::writes}, false);
    }
  }

  // Fills some of `places`, which are empty, from the buffer, and gives how many.
  [[nodiscard]] std::size_t read(std::span<std::optional<T>> places) const {
    std::array<T*, 256> moved_from;  // NOLINT(cppcoreguidelines-pro-type-member-init)
    const std::size_t most = moves_safely<T> ? std::min(places.size(), moved_from.size()) : 0;
    std::size_t count = 0;
    access held(channel_, self_);
    for (; count < most && channel_.values().has_value(); ++count)
      moved_from[count] = channel_.pop(&self_, destination<T>(places[count]));
    if constexpr (typed_channel<T>::has_destructor) {
      held.while_unlocked([&] {
        for (T* const each : std::span(moved_from).first(count)) std::destroy_at(each);
      });
    }
    for (std::size_t i = 0; i < count; ++i) channel_.values().release();
    channel_.admit_writers(held, &self_);
    return count;
  }

 private:
  using access = typename typed_channel<T>::access;

  typed_channel<T>& channel_;
  worker& self_;
};

}  // namespace ramie::detail
