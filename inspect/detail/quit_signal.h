// SIGQUIT, as a request for a dump. A handler may do next to nothing, so it only wakes a thread,
// which lasts as long as the process.
#pragma once

#include <ramie/rtl/config.h>

namespace ramie::detail {

// Gives whether RAMIE_DUMP is set, or ever was. The first call that finds it so installs the
// handler, unless the program has one of its own. It is also called as the program is loaded.
[[nodiscard]] bool catch_quit_if_asked() noexcept;

// Starts the thread that calls `print` after each signal, unless this process has it already. If
// the system refuses a thread, the next call tries again.
void answer_quit_with(void (*print)() noexcept) noexcept;

}  // namespace ramie::detail
