#pragma once

#include <ramie/rtl/config.h>

#include <cstddef>
#include <optional>
#include <string>

namespace ramie::detail {

// How many CPUs this process may use: at least 1.
[[nodiscard]] std::size_t usable_cpus();

// The tightest CPU quota, rounded up, on a process's control group or one above it. `process` is
// its folder in /proc. Both versions of Linux's control groups are read, wherever they are mounted.
[[nodiscard]] std::optional<std::size_t> cpu_quota(const std::string& process);

}  // namespace ramie::detail
