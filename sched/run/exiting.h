#pragma once

#include <ramie/rtl/config.h>

#include <span>
#include <thread>

namespace ramie::detail {

// Whether the caller is a destructor that exit() is running, on a thread that is in a fibre or is
// not the main one. Fibres may then be waiting for this very thread, and the main one may still be
// using their executor. It takes microseconds.
[[nodiscard]] bool is_exiting_abruptly() noexcept;

// For such an exit: waits a second at most for threads that have been told to end. They should do
// so before more globals are destroyed, but one may be the caller, or be waiting for it.
void give_a_second_to(std::span<std::thread> threads) noexcept;

}  // namespace ramie::detail
