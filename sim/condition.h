#pragma once

#include <ramie/rtl/wait/wait.h>

namespace ramie::detail {

// A state of a timer or a queue's end that fibres can wait for. It belongs to one thread.
class condition {
 public:
  condition(const condition&) = delete;
  condition& operator=(const condition&) = delete;

  [[nodiscard]] virtual bool holds() const noexcept = 0;

  // To be called after a change: wakes the watchers if it holds now.
  void alert() noexcept {
    if (watchers.empty() || !holds()) return;
    while (waiter* watcher = watchers.claim(wait_mode::reads)) {
      wake(fibre_of(*watcher), place::last);
    }
  }

  wait_queue watchers;

 protected:
  condition() = default;
  ~condition() = default;
};

}  // namespace ramie::detail
