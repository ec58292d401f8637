// How any thread gets at an executor's fibres.
#pragma once

#include <ramie/inspect/report.h>
#include <ramie/rtl/executor/executor.h>

#include <future>
#include <memory>
#include <vector>

namespace ramie::detail {

// Makes a call where it may touch the executor's fibres: here for a pool, which has locks.
void call_on(executor& subject, remote_call job);

// Asks for a census. A scheduler that another thread is running takes it after its turn, and any
// other executor at once. The request may outlive the executor.
class census_request {
 public:
  explicit census_request(executor& subject);

  // Gives false, and withdraws the request, unless the census has begun by `limit`.
  [[nodiscard]] bool begins_by(time_point limit);
  // Waits for the census. Call it once, and not on a request that was withdrawn.
  [[nodiscard]] std::vector<fibre_info> answer() { return answer_.get(); }

 private:
  struct job;

  std::shared_ptr<job> job_;
  std::future<std::vector<fibre_info>> answer_;
};

}  // namespace ramie::detail
