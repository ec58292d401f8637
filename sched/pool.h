// The pool: fibres on several threads.
#pragma once

#include <ramie/sched/options.h>
#include <ramie/sched/run/executor_api.h>

#include <cstddef>

namespace ramie {

// Runs fibres on worker threads of its own, from the moment that they are spawned. Fibres that only
// pass values on stay on one worker, and those that compute are spread over several. The
// destructor stops the workers and destroys the fibres that are left. See executor_api.h for
// spawn(), run(job), stop() and the ways to look inside.
class pool : public detail::executor_api {
 public:
  explicit pool(std::size_t workers = default_size(), const options& chosen = {});

  // The number of CPUs that this process may use, by its affinity and its control group's quota.
  [[nodiscard]] static std::size_t default_size();

  [[nodiscard]] std::size_t size() const noexcept;

  // Blocks until nothing is ready and no timer, descriptor or shared channel can wake a fibre. It
  // returns early on stop(), and throws an exception that nobody joins; the workers go on in both
  // cases. Not for use in a fibre.
  report wait();
};

}  // namespace ramie
