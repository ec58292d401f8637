// Ctrl-C goes to all the programs of a shell's pipeline. One that it kills closes its output, which
// looks like a clean end to the next. So a program that catches the signal gets time to act on it
// before it sees a pipe end.
#pragma once

#include <ramie/rtl/sync/deadline.h>

namespace ramie::detail {

// For io::signals, as its handler catches a signal and as next() gives that. They ignore a signal
// that does not ask a program to stop.
void note_caught_signal(int number) noexcept;
void note_given_signal(int number) noexcept;

// For a reader that has come to the end of a pipe: the time until which it has to hold that back.
[[nodiscard]] time_point end_of_hold() noexcept;

}  // namespace ramie::detail
