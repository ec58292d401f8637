#pragma once

#include <ramie/rtl/task.h>

#include <functional>

namespace ramie::detail {

// What is left to do once a job has ended, and may take real time. Neither part may throw.
struct epilogue {
  // Does what needs no waiting, and gives whether `finish` has to follow. It is told whether an
  // exception, the job's own or another's, is what has ended the job.
  std::function<bool(bool after_error)> begin;
  // May block.
  std::function<void()> finish;
};

// Runs `job`, if that is not empty. However it ends, even by a cancel or a shutdown, the task then
// sees `rest` through. The part that blocks is left to a spare thread, because the executor's
// timers may be virtual or stopped, and the process may have no descriptor left to wait with.
task<> with_epilogue(task<> job, epilogue rest);

}  // namespace ramie::detail
