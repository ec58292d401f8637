#include "bench/harness/trial.h"
#include "bench/harness/work.h"

namespace bench {
namespace {

word by_key(trial& t) {
  keyed_totals state;
  word sum = 0;
  for (word job = 1; job <= t.count; ++job) sum += state.add(seed_of(job), t.size);
  return sum;
}

const registration workloads{{"by-key", by_key}, {"by-key-map", by_key}};

}  // namespace
}  // namespace bench
