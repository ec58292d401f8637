#pragma once

#include <ramie/rtl/sync/deadline.h>

namespace ramie::detail {

// The seam through which a scheduler tells another event loop when to run it. Between two runs that
// loop stands in for the sleeping worker: it waits for the scheduler's poller, which mail
// interrupts, and which the host's alarm makes ready for timers.
class host {
 public:
  virtual ~host() = default;

  // As a run begins, under lock_process(). Throws if the scheduler must not run in this process.
  virtual void admit_run() {}

  // Makes the poller ready at `deadline` on the steady clock, in place of any earlier setting.
  virtual void set_alarm(time_point deadline) noexcept = 0;
};

}  // namespace ramie::detail
