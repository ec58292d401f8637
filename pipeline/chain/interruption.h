// Lets another fibre end a chain's wait for input from outside the pipeline.
#pragma once

#include <ramie/channels/channel.h>

#include <variant>

namespace ramie::detail {

// A channel that carries no values, and only fails. A head reads it in a select_first(), ahead of
// its input, and so throws that exception and leaves the input alone.
using interruption = channel_ends<std::monostate>;

}  // namespace ramie::detail
