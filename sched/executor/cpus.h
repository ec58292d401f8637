#pragma once

#include <ramie/rtl/config.h>

#include <cstddef>
#include <optional>
#include <string>

namespace ramie::detail {

// How many CPUs this process may use: at least 1.
[[nodiscard]] std::size_t usable_cpus();

// The tightest CPU quota, rounded up, on the control group `group` or one above it, in the
// hierarchy mounted at `root`. Both versions of Linux's control groups are read.
[[nodiscard]] std::optional<std::size_t> cpu_quota(const std::string& root, std::string group);

}  // namespace ramie::detail
