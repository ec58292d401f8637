// The real-work rows and fib on oneTBB. It has no channels: tokens bound what is in flight.
#include <oneapi/tbb/global_control.h>
#include <oneapi/tbb/parallel_invoke.h>
#include <oneapi/tbb/parallel_pipeline.h>
#include <oneapi/tbb/task_group.h>

#include "bench/harness/trial.h"
#include "bench/harness/work.h"

namespace bench {
namespace {

using tbb::filter_mode;

// Sends the numbers of the jobs through `middle`, and gives the xor of what comes out.
word run_pipeline(trial& t, word tokens, filter_mode ends, const tbb::filter<word, word>& middle) {
  const tbb::global_control threads(tbb::global_control::max_allowed_parallelism, t.threads);
  word job = 0;
  word digest = 0;
  const auto next_job = [&](tbb::flow_control& flow) {
    if (job == t.count) flow.stop();
    return ++job;
  };
  const auto add = [&](word result) { digest ^= result; };
  tbb::parallel_pipeline(tokens, tbb::make_filter<void, word>(ends, next_job) & middle &
                                     tbb::make_filter<word, void>(ends, add));
  return digest;
}

template <word Tokens>
word line(trial& t) {
  const word rounds = t.size / line_stages;
  const auto stage = [](auto work) {
    return tbb::make_filter<word, word>(filter_mode::serial_in_order, work);
  };
  auto stages = stage([rounds](word job) { return churn(job, rounds); });
  for (word i = 1; i < line_stages; ++i) {
    stages = stages & stage([rounds](word x) { return stir(x, rounds); });
  }
  return run_pipeline(t, Tokens, filter_mode::serial_in_order, stages);
}

template <word Tokens, filter_mode Ends, word (*Work)(word, word)>
word spread(trial& t) {
  const auto work = [rounds = t.size](word job) { return Work(job, rounds); };
  return run_pipeline(t, Tokens, Ends, tbb::make_filter<word, word>(filter_mode::parallel, work));
}

word subtree(word from, word to, word rounds) {
  if (to - from == 1) return churn(from, rounds);
  const word middle = (from + to) / 2;
  word low = 0;
  word high = 0;
  tbb::parallel_invoke([&] { low = subtree(from, middle, rounds); },
                       [&] { high = subtree(middle, to, rounds); });
  return low ^ high;
}

word tree(trial& t) {
  const tbb::global_control threads(tbb::global_control::max_allowed_parallelism, t.threads);
  return subtree(1, t.count + 1, t.size);
}

// Sharing a context saves making one for each call, and is quicker than a task_group too.
word fibonacci(word n, tbb::task_group_context& context) {
  if (n < 2) return n;
  word a = 0;
  word b = 0;
  tbb::parallel_invoke([&] { a = fibonacci(n - 1, context); },
                       [&] { b = fibonacci(n - 2, context); }, context);
  return a + b;
}

word fib(trial& t) {
  const tbb::global_control threads(tbb::global_control::max_allowed_parallelism, t.threads);
  tbb::task_group_context context;
  word sum = 0;
  for (word i = 0; i < t.count; ++i) sum += fibonacci(t.size, context);
  return sum;
}

const registration workloads{
    {"line", line<2 * line_stages>},
    {"buffered-line", line<buffer_capacity>},
    {"farm", spread<farm_workers, filter_mode::serial_out_of_order, churn>},
    {"buffered-farm", spread<buffer_capacity, filter_mode::serial_out_of_order, churn>},
    {"map", spread<buffer_capacity, filter_mode::serial_in_order, churn>},
    {"uneven-map", spread<buffer_capacity, filter_mode::serial_in_order, churn_unevenly>},
    {"window", spread<window_size, filter_mode::serial_in_order, churn>},
    {"tree", tree},
    {"fib", fib},
};

}  // namespace
}  // namespace bench
