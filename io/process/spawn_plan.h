#pragma once

#include <ramie/io/process/descendants.h>
#include <sys/types.h>

#include <array>
#include <vector>

namespace ramie::detail {

// All that a new process needs until it runs the program, since it may not allocate. The lists end
// with a null pointer, and a descriptor is -1 where the parent's own is meant.
struct spawn_plan {
  std::vector<char*> places;  // the first that has the program is run
  std::vector<char*> arguments;
  std::vector<char*> environment;
  std::array<int, 3> streams;
  int directory;
  bool leads_group;
  const descendants* family;
};

// Gives the id of a child that is running the program, or else -1 with errno set.
[[nodiscard]] pid_t carry_out(const spawn_plan& plan) noexcept;

}  // namespace ramie::detail
