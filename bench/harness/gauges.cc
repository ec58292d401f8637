#include "bench/harness/gauges.h"

#include <sched.h>
#include <unistd.h>

#include <algorithm>
#include <cstddef>
#include <fstream>
#include <stdexcept>

namespace bench {
namespace {

constexpr std::chrono::microseconds idle_gap{200};

double resident_bytes() {
  double mapped_pages = 0;
  double resident_pages = 0;
  if (!(std::ifstream("/proc/self/statm") >> mapped_pages >> resident_pages)) {
    throw std::runtime_error("cannot read /proc/self/statm");
  }
  return resident_pages * static_cast<double>(sysconf(_SC_PAGESIZE));
}

// Confines this thread to one of its CPUs: the first after `skip` others.
void keep_to_one_cpu(int skip) {
  cpu_set_t cpus{};
  sched_getaffinity(0, sizeof cpus, &cpus);
  for (int cpu = 0; cpu < CPU_SETSIZE; ++cpu) {
    if (CPU_ISSET(cpu, &cpus) && skip-- != 0) {
      CPU_CLR(cpu, &cpus);
    }
  }
  if (sched_setaffinity(0, sizeof cpus, &cpus) != 0) {
    throw std::runtime_error("a wake-up needs two CPUs");
  }
}

}  // namespace

memory_gauge::memory_gauge() : before_(resident_bytes()) {}

void memory_gauge::report(trial& t) const {
  t.report("bytes", (resident_bytes() - before_) / static_cast<double>(t.size));
}

void wake_gauge::before_send(word message) {
  if (message == 1) {
    keep_to_one_cpu(0);
  }
  const auto idle = clock::now() + idle_gap;
  while (clock::now() < idle) {
  }
  sent_[message - 1] = clock::now();
}

void wake_gauge::after_receive(word message) {
  received_[message - 1] = clock::now();
  if (message == 1) {
    keep_to_one_cpu(1);
  }
}

void wake_gauge::report(trial& t) const {
  std::vector<std::chrono::duration<double, std::nano>> delays(sent_.size());
  for (std::size_t i = 0; i < delays.size(); ++i) {
    delays[i] = received_[i] - sent_[i];
  }
  std::ranges::sort(delays);
  t.report("median", delays.at(delays.size() / 2).count());
  t.report("p99", delays.at(delays.size() * 99 / 100).count());
}

}  // namespace bench
