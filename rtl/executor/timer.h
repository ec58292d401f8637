#pragma once

#include <ramie/rtl/fibre/arm_waiter.h>

#include <cstddef>

namespace ramie::detail {

class timer_queue;

// An arm's waiter in a timer_queue.
class timer : public arm_waiter {
  friend class timer_queue;
  std::size_t position_ = 0;
};

// A timer that belongs to no arm, and has a function called instead. Only a scheduler has them. The
// timers behind one wait for as long as it stays in the queue.
class alarm : public timer {
 public:
  // It is first and due. It is called again after each turn, until it has taken itself out.
  virtual void ring(worker& self) noexcept = 0;

 protected:
  alarm() = default;
  ~alarm() = default;
};

}  // namespace ramie::detail
