#pragma once

#include <ramie/channels/channel.h>
#include <ramie/io/stream.h>

#include <string>

namespace ramie::detail {

enum class piece_kind : bool { chunk, line };

// Writes all of `pieces` with few system calls, and yet holds none back.
task<> write_gathered(reader<std::string> pieces, io::stream out, piece_kind kind);

}  // namespace ramie::detail
