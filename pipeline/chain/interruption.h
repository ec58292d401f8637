// Lets another fibre end a chain's wait for input from outside the pipeline.
#pragma once

#include <ramie/channels/channel.h>

#include <utility>
#include <variant>

namespace ramie::detail {

// A channel that carries no values, and only fails.
using interruption = channel_ends<std::monostate>;

// Awaited: gives the result of `input` as the second of a variant. Once `stop` has failed, it
// leaves the input alone and throws that exception.
template <class Arm>
auto unless_failed(const interruption& stop, Arm input) {
  auto failure = stop.in.read().as_arm();
  return first_of<arm_order::as_listed, decltype(failure), Arm>(std::move(failure),
                                                                std::move(input));
}

}  // namespace ramie::detail
