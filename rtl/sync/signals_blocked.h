#pragma once

#include <pthread.h>

#include <csignal>

namespace ramie::detail {

// Blocks every signal on this thread while it lives. A thread that is started meanwhile inherits
// the mask, and so never takes one of the program's signals.
class signals_blocked {
 public:
  signals_blocked() noexcept {
    sigset_t all;
    ::sigfillset(&all);
    ::pthread_sigmask(SIG_BLOCK, &all, &before_);
  }
  signals_blocked(const signals_blocked&) = delete;
  signals_blocked& operator=(const signals_blocked&) = delete;
  ~signals_blocked() { ::pthread_sigmask(SIG_SETMASK, &before_, nullptr); }

 private:
  sigset_t before_{};
};

}  // namespace ramie::detail
