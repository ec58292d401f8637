// The real-work rows as a plain loop on one thread, which is what a runtime has to beat.
#include "bench/harness/trial.h"
#include "bench/harness/work.h"

namespace bench {
namespace {

template <word (*Work)(word, word)>
word loop(trial& t) {
  word digest = 0;
  for (word job = 1; job <= t.count; ++job) digest ^= Work(job, t.size);
  return digest;
}

const registration workloads{
    {"line", loop<churn>},   {"buffered-line", loop<churn>},
    {"farm", loop<churn>},   {"buffered-farm", loop<churn>},
    {"map", loop<churn>},    {"uneven-map", loop<churn_unevenly>},
    {"tree", loop<churn>},   {"own-stages", loop<churn>},
    {"window", loop<churn>},
};

}  // namespace
}  // namespace bench
