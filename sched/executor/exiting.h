#pragma once

#include <ramie/rtl/config.h>

namespace ramie::detail {

// Whether the caller is a destructor that exit() is running, on a thread that is in a fibre or is
// not the main one. Fibres may then be waiting for this very thread, and the main one may still be
// using their executor. It takes microseconds.
[[nodiscard]] bool is_exiting_abruptly() noexcept;

}  // namespace ramie::detail
