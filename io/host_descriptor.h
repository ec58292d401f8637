// Running a scheduler from another event loop.
#pragma once

#include <ramie/io/descriptor.h>
#include <ramie/sched/scheduler.h>

namespace ramie::io {

// A descriptor that is readable whenever `guest.run_ready()` has work: a ready fibre, a due timer,
// an event of a descriptor or a wake-up from another thread. run_ready() clears it; never read it.
// Every call gives the same one. It stays open as long as the scheduler exists, so hand a dup() of
// it to anything that would close it. It throws a `std::system_error` if the descriptor cannot be
// made.
//
// After a `fork()` both processes have the same one. So the scheduler belongs to the first that
// runs it again, and in the other a run throws `usage_error`.
[[nodiscard]] descriptor host_descriptor(scheduler& guest);

}  // namespace ramie::io
