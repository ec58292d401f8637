#pragma once

#include <ramie/io/child.h>
#include <ramie/io/process/descendants.h>
#include <sys/types.h>

#include <array>
#include <functional>
#include <string>
#include <vector>

namespace ramie::detail {

// This side of a child's pipes, by the child's descriptor number. The rest are empty.
using child_pipes = std::array<io::stream, 3>;

// Throws if no program could be started with these.
void check_command(const std::vector<std::string>& command, const io::child_options& options);

// Calls `take_charge` with the id of a child that is running the program, and lets no exit() come
// between the two. If it throws, there is no child.
void launch_program(const std::vector<std::string>& command, const io::child_options& options,
                    const descendants& family, child_pipes& pipes,
                    const std::function<void(pid_t)>& take_charge);

}  // namespace ramie::detail
