#include <ramie/pipeline/shapes.h>
#include <ramie/sched/combinators.h>

namespace ramie::detail {

task<> pump_together(pumps jobs) {
  std::vector<task<bool>> whole_jobs;
  whole_jobs.reserve(jobs.size());
  for (task<sequel>& job : jobs) whole_jobs.push_back(follow(std::move(job)));
  co_await all(std::move(whole_jobs));
}

task<sequel> pump_in_turn(pumps jobs) {
  sequel last;
  for (task<sequel>& job : jobs) {
    if (last.rest) last.has_readers = co_await follow(std::move(last.rest));
    if (!last.has_readers) break;
    last.rest = std::move(job);
  }
  co_return std::move(last);
}

}  // namespace ramie::detail
