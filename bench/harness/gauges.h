// Figures other than elapsed time. bench/peers/go/gauges.go takes them in the same way.
#pragma once

#include <chrono>
#include <vector>

#include "bench/harness/trial.h"

namespace bench {

// The growth of the process's resident memory since construction.
class memory_gauge {
 public:
  memory_gauge();

  // Reports "bytes": the growth for each of the trial's `size` fibres.
  void report(trial& t) const;

 private:
  double before_;
};

// The delays between sending message 1, 2, ... `count` on one thread and receiving it on another.
// The first message confines each thread to a CPU of its own; otherwise the kernel may put the
// receiver in the sender's place, and nothing would cross cores.
class wake_gauge {
 public:
  explicit wake_gauge(word count) : sent_(count), received_(count) {}

  // Keeps this thread busy until the receiver's has gone idle, then notes the time.
  void before_send(word message);
  void after_receive(word message);

  // Reports "median" and "p99", in nanoseconds.
  void report(trial& t) const;

 private:
  using clock = std::chrono::steady_clock;

  std::vector<clock::time_point> sent_;
  std::vector<clock::time_point> received_;
};

}  // namespace bench
