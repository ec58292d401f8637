#pragma once

#include <sys/resource.h>
#include <sys/types.h>

#include <cstdint>
#include <optional>
#include <vector>

namespace ramie::detail {

// The processes that stem from one child.
//
// A process group would name them, but a child outside the terminal's group cannot ask for a
// password. And /proc tells only of present parents, which an orphan has lost. So the child is
// given a random mark that every descendant inherits: its soft RLIMIT_LOCKS, which Linux has not
// enforced since 2.4. The descendants are the marked processes and the children of any descendant.
class descendants {
 public:
  descendants() noexcept;

  // For the child's process, before it runs the program. It makes only system calls.
  void mark_this_process() const noexcept;

  // Adds those that are running now, and may be signalled. `child` is 0 once its status has been
  // collected. It finds none without /proc, or without a free descriptor.
  void find(pid_t child) noexcept;
  // Without a free descriptor a running one cannot be told from a zombie, so it is kept unless they
  // `were_killed`.
  void forget_ended(bool were_killed) noexcept;
  [[nodiscard]] bool empty() const noexcept { return members_.empty(); }

  // Leaves out those in the process group `served`, unless that is 0.
  void send_signal(int number, pid_t served) const noexcept;

 private:
  struct member {
    pid_t id;
    std::uint64_t start_time;  // tells it from a later process with the same id
  };

  static std::optional<std::uint64_t> start_time_of(pid_t id);
  [[nodiscard]] bool is_marked(pid_t id) const noexcept;

  rlim_t mark_;
  std::vector<member> members_;
};

}  // namespace ramie::detail
