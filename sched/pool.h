// The pool: fibres on several threads.
#pragma once

#include <ramie/sched/options.h>
#include <ramie/sched/run/executor_api.h>

#include <cstddef>

namespace ramie {

// Runs fibres on worker threads of its own, from the moment that they are spawned. Idle workers
// steal fibres that compute, while fibres that only pass values stay on one worker. It adapts
// within about a millisecond. Pools are independent of each other.
//
// A job of `all` gets a fibre only once it waits or is stolen, so one that only computes costs
// little more than a call. Until then a trace shows it as part of its parent. An idle worker looks
// for work for 60 microseconds before it sleeps, unless its last wait was a long one.
//
// The destructor does not wait for the work to finish. It stops each worker at its next request,
// and destroys the fibres that are left on the calling thread. Destroying a pool from one of its
// own fibres aborts with a message.
class pool : public detail::executor_api {
 public:
  // Starts `workers` threads, which may be more than there are cores. Throws `usage_error` unless
  // the number is from 1 to 4096.
  explicit pool(std::size_t workers = default_size(), const options& chosen = {});

  // The number of CPUs that this process may use: those in its affinity mask, or its control
  // group's quota if that is less.
  [[nodiscard]] static std::size_t default_size();

  // The number of workers.
  [[nodiscard]] std::size_t size() const noexcept;

  // Blocks until no fibre is ready and no timer, descriptor or shared channel can wake one. The
  // report counts the fibres that have ended since the last report, and describes the stuck ones.
  //
  // It returns early on `stop()`, and throws the exception of a fibre that nobody joins or reads
  // from. The workers go on in both cases. Throws `usage_error` in a fibre.
  report wait();
};

}  // namespace ramie
