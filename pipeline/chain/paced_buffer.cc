#include <ramie/pipeline/chain/pace.h>
#include <ramie/pipeline/chain/paced_buffer.h>
#include <ramie/rtl/executor/executor.h>

#include <algorithm>
#include <utility>

namespace ramie::detail {
namespace {

constexpr std::size_t least_buffered = 2;
constexpr std::size_t unpaced = 64;

}  // namespace

std::size_t paced_buffer::capacity_for(std::size_t value_size, std::size_t channels) noexcept {
  constexpr std::size_t most_bytes = 64 << 10;
  constexpr std::size_t most_values = 1024;
  const std::size_t for_each_worker = std::min(most_bytes / value_size, most_values);
  const std::size_t sharing = std::max<std::size_t>(1, channels / this_worker->team_size());
  return std::max(for_each_worker / sharing, least_buffered);
}

paced_buffer::paced_buffer(channel_core& channel, std::size_t adaptable)
    : channel_(&channel),
      most_(channel.state().capacity),
      least_(most_ - adaptable + least_buffered) {
  // The order of a single worker's fibres is repeatable, and so cannot depend on the real clock.
  if (this_worker->team_size() == 1 && !executor::of(*this_worker).has_virtual_time())
    least_ = most_ = most_ - adaptable + std::min(adaptable, unpaced);
  allow(least_);
}

void paced_buffer::allow(std::size_t values) noexcept {
  if (std::exchange(allowed_, values) != values) channel_->restrict_buffer(values);
}

void paced_buffer::follow_rate() noexcept {
  const time_point present = now();
  const duration took = std::max(present - std::exchange(last_look_, present), duration(1));
  const auto values = static_cast<duration::rep>(std::exchange(counted_, 0));
  const auto fitting = static_cast<std::size_t>(values * time_in_flight / took);
  allow(std::clamp(fitting, least_, std::min(2 * allowed_, most_)));
}

}  // namespace ramie::detail
