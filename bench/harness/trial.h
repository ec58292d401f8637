// The C++ side of the protocol in bench/README.md. A program links the harness, which brings
// `main`, and registers its workloads in as many files as it likes.
#pragma once

#include <cstdint>
#include <initializer_list>

namespace benchmark {
class State;  // NOLINT(readability-identifier-naming)
}

namespace bench {

using word = std::uint64_t;

// One run of a workload. The clock is running when the workload is entered.
class trial {
 public:
  trial(benchmark::State& state, word threads, word size, word count)
      : threads(threads), size(size), count(count), state_(state) {}

  // Stop and restart the clock, around work that the row does not count. Harmless twice.
  void pause();
  void resume();

  // Adds a figure of the row's own to the answer.
  void report(const char* figure, double value);

  const word threads;  // how many may run fibres
  const word size;     // the row's shape: a capacity, a number of fibres
  const word count;    // how often to do the work

 private:
  benchmark::State& state_;
  bool paused_ = false;
};

struct workload {
  const char* name;
  word (*run)(trial&);  // gives the checksum
};

// Define one at namespace scope to add workloads to the program.
struct registration {
  registration(std::initializer_list<workload> workloads) noexcept;
};

}  // namespace bench
