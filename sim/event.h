#pragma once

#include <ramie/rtl/executor/timer.h>
#include <ramie/rtl/worker/worker.h>

namespace ramie::detail {

// An entry of a simulation's event list, which is its scheduler's timer queue. An event waits until
// no fibre is ready, and the timers behind it wait too, so events happen one at a time.
class event : public alarm {
 public:
  // It is first and due, and has to take itself out.
  virtual void happen(worker& self) noexcept = 0;

 protected:
  event() = default;
  ~event() = default;

 private:
  void ring(worker& self) noexcept final {
    if (!self.has_ready()) happen(self);
  }
};

}  // namespace ramie::detail
