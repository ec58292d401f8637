#include <ramie/rtl/executor/executor.h>
#include <ramie/sched/pool.h>
#include <ramie/sched/run/cpus.h>

#include <string>

namespace ramie {
namespace {

std::size_t checked_size(std::size_t workers) {
  constexpr std::size_t most_workers = 4096;
  if (workers == 0 || workers > most_workers) {
    detail::misuse("a pool needs from 1 to " + std::to_string(most_workers) + " workers, not " +
                   std::to_string(static_cast<std::ptrdiff_t>(workers)));
  }
  return workers;
}

}  // namespace

pool::pool(std::size_t workers, const options& chosen)
    : executor_api(chosen, checked_size(workers)) {}

std::size_t pool::default_size() { return detail::usable_cpus(); }

std::size_t pool::size() const noexcept { return core().shifts().size(); }

report pool::wait() { return run_and_report(); }

}  // namespace ramie
