#pragma once

#include <ramie/sched/clock.h>

#include <memory>

namespace ramie {

class scheduler;

namespace detail {

class basic_executor;

// The seam through which a scheduler tells another event loop when to run it. Between two runs that
// loop stands in for the sleeping worker: it waits for the scheduler's poller, which mail
// interrupts, and which the host's alarm makes ready for timers.
class host {
 public:
  virtual ~host() = default;

  // Makes the poller ready at `deadline` on the steady clock, in place of any earlier setting.
  virtual void set_alarm(time_point deadline) noexcept = 0;

  // From any thread: the scheduler's host. The first call has `make` make it, and a poller too.
  static host& of(scheduler& guest, std::unique_ptr<host> (*make)(basic_executor& guest));
};

}  // namespace detail
}  // namespace ramie
