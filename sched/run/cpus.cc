#include <ramie/sched/run/cpus.h>

#include <algorithm>
#include <fstream>
#include <locale>
#include <sstream>
#include <thread>
#include <utility>
#include <vector>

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

// The kernel's text does not follow the program's locale.
std::ifstream kernel_file(const std::string& path) {
  std::ifstream file;
  file.imbue(std::locale::classic());
  file.open(path);
  return file;
}

std::vector<std::string> split(const std::string& text, char separator) {
  std::vector<std::string> fields;
  std::istringstream rest(text);
  for (std::string field; std::getline(rest, field, separator);) fields.push_back(field);
  return fields;
}

bool names_cpu(const std::string& list) {
  return (',' + list + ',').find(",cpu,") != std::string::npos;
}

// In the list of mounts, a blank or a backslash in a path is a backslash and three octal digits.
std::string unescaped(std::string path) {
  for (std::size_t at = 0; (at = path.find('\\', at)) != std::string::npos && at + 3 < path.size();
       ++at) {
    const int code = (path[at + 1] - '0') * 64 + (path[at + 2] - '0') * 8 + (path[at + 3] - '0');
    path.replace(at, 4, 1, static_cast<char>(code));
  }
  return path;
}

// With no limit, the quota reads "max" in version 2 and -1 in version 1.
std::optional<std::size_t> quota_in(const std::string& folder) {
  long long quota = 0;
  long long period = 0;
  if (!(kernel_file(folder + "/cpu.max") >> quota >> period)) {
    kernel_file(folder + "/cpu.cfs_quota_us") >> quota;
    kernel_file(folder + "/cpu.cfs_period_us") >> period;
  }
  if (quota <= 0 || period <= 0) return std::nullopt;
  return static_cast<std::size_t>((quota + period - 1) / period);
}

// The folders of `group` and of the groups above it, in a mount that shows the hierarchy from the
// group `root` down. There are none if the mount does not show `group`.
std::vector<std::string> folders_of(std::string group, std::string root, std::string mount_point) {
  if (!root.ends_with('/')) root += '/';
  if (!group.ends_with('/')) group += '/';
  if (!group.starts_with(root)) return {};
  std::vector<std::string> folders{std::move(mount_point)};
  for (const std::string& name : split(group.substr(root.size()), '/')) {
    if (name == "..") return {};  // the group is outside the process's namespace
    folders.push_back(folders.back() + '/' + name);
  }
  return folders;
}

}  // namespace

std::optional<std::size_t> cpu_quota(const std::string& process) {
  // Each line is "number:controllers:group"; version 2 names no controller.
  std::string version_1_group;
  std::string version_2_group;
  std::ifstream groups = kernel_file(process + "/cgroup");
  for (std::string number, controllers, group; std::getline(groups, number, ':') &&
                                               std::getline(groups, controllers, ':') &&
                                               std::getline(groups, group);) {
    if (names_cpu(controllers)) version_1_group = group;
    if (controllers.empty()) version_2_group = group;
  }

  // Each line is "id parent device root mount-point options [tags] - type source options".
  std::optional<std::size_t> tightest;
  std::ifstream mounts = kernel_file(process + "/mountinfo");
  for (std::string line; std::getline(mounts, line);) {
    const bool is_version_1 = line.find(" - cgroup ") != std::string::npos;
    if (!is_version_1 && line.find(" - cgroup2 ") == std::string::npos) continue;
    const std::vector<std::string> fields = split(line, ' ');
    const std::string& group = is_version_1 ? version_1_group : version_2_group;
    if (fields.size() < 5 || group.empty() || (is_version_1 && !names_cpu(fields.back()))) continue;
    for (const auto& folder : folders_of(group, unescaped(fields[3]), unescaped(fields[4]))) {
      if (const auto quota = quota_in(folder))
        tightest = std::min(*quota, tightest.value_or(*quota));
    }
  }
  return tightest;
}

std::size_t usable_cpus() {
  const std::size_t cpus = cpus_by_affinity();
  return std::max<std::size_t>(std::min(cpus, cpu_quota("/proc/self").value_or(cpus)), 1);
}

}  // namespace ramie::detail
