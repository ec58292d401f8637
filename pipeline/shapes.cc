#include <ramie/pipeline/shapes.h>

namespace ramie::detail {

task<> pump_together(pumps jobs) { co_await all(std::move(jobs)); }

task<> pump_in_turn(pumps jobs) {
  for (task<bool>& job : jobs) {
    const bool still_wanted = co_await job;
    if (!still_wanted) break;
  }
}

}  // namespace ramie::detail
