#include <ramie/sched/executor/cpus.h>

#include <algorithm>
#include <fstream>
#include <thread>

#ifdef __linux__
#include <sched.h>
#endif

namespace ramie::detail {
namespace {

std::size_t cpus_by_affinity() noexcept {
#ifdef __linux__
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) {
    return static_cast<std::size_t>(CPU_COUNT(&allowed));
  }
#endif
  return std::thread::hardware_concurrency();
}

// With no limit, the quota reads "max" in version 2 and -1 in version 1.
std::optional<std::size_t> quota_in(const std::string& folder) {
  long long quota = 0;
  long long period = 0;
  if (!(std::ifstream(folder + "/cpu.max") >> quota >> period)) {
    std::ifstream(folder + "/cpu.cfs_quota_us") >> quota;
    std::ifstream(folder + "/cpu.cfs_period_us") >> period;
  }
  if (quota <= 0 || period <= 0) return std::nullopt;
  return static_cast<std::size_t>((quota + period - 1) / period);
}

}  // namespace

std::optional<std::size_t> cpu_quota(const std::string& root, std::string group) {
  std::optional<std::size_t> tightest;
  for (;;) {
    if (const auto quota = quota_in(root + group)) {
      tightest = std::min(*quota, tightest.value_or(*quota));
    }
    const std::size_t slash = group.rfind('/');
    if (slash == std::string::npos) return tightest;
    group.resize(slash);
  }
}

std::size_t usable_cpus() {
  std::size_t cpus = cpus_by_affinity();
  // Each line is "number:controllers:group"; version 2 names no controller.
  std::ifstream groups("/proc/self/cgroup");
  for (std::string number, controllers, group; std::getline(groups, number, ':') &&
                                               std::getline(groups, controllers, ':') &&
                                               std::getline(groups, group);) {
    cpus = std::min(cpus, cpu_quota("/sys/fs/cgroup/" + controllers, group).value_or(cpus));
  }
  return std::max<std::size_t>(cpus, 1);
}

}  // namespace ramie::detail
