// The line and map rows on oneTBB, as an expert writes them for cheap items: a token is a vector.
#include <oneapi/tbb/global_control.h>
#include <oneapi/tbb/parallel_pipeline.h>

#include <algorithm>
#include <vector>

#include "bench/harness/trial.h"
#include "bench/harness/work.h"

namespace bench {
namespace {

using tbb::filter_mode;
using batch = std::vector<word>;
using stages = tbb::filter<batch*, batch*>;

template <word (*Work)(word, word)>
stages stage(filter_mode mode, word rounds) {
  return tbb::make_filter<batch*, batch*>(mode, [rounds](batch* values) {
    for (word& value : *values) value = Work(value, rounds);
    return values;
  });
}

// The batches are used again in turn, since no more than `tokens` are in flight.
word run_pipeline(trial& t, const stages& middle) {
  constexpr word tokens = 2 * line_stages;
  const tbb::global_control threads(tbb::global_control::max_allowed_parallelism, t.threads);
  std::vector<batch> batches(tokens);
  word job = 0;
  word digest = 0;
  const auto next_batch = [&](tbb::flow_control& flow) -> batch* {
    if (job == t.count) return flow.stop(), nullptr;
    batch& values = batches[job / batch_size % tokens];
    values.resize(std::min(batch_size, t.count - job));
    for (word& value : values) value = ++job;
    return &values;
  };
  const auto add = [&](const batch* results) {
    for (const word result : *results) digest ^= result;
  };
  tbb::parallel_pipeline(
      tokens, tbb::make_filter<void, batch*>(filter_mode::serial_in_order, next_batch) & middle &
                  tbb::make_filter<batch*, void>(filter_mode::serial_in_order, add));
  return digest;
}

word line(trial& t) {
  const word rounds = t.size / line_stages;
  stages all = stage<churn>(filter_mode::serial_in_order, rounds);
  for (word i = 1; i < line_stages; ++i)
    all = all & stage<stir>(filter_mode::serial_in_order, rounds);
  return run_pipeline(t, all);
}

word map(trial& t) { return run_pipeline(t, stage<churn>(filter_mode::parallel, t.size)); }

const registration workloads{{"line", line}, {"map", map}};

}  // namespace
}  // namespace bench
