// What it costs to start and end work, with no work to hide it: a call of all(), and a whole run().
#include <ramie/ramie.h>

#include "bench/harness/trial.h"
#include "bench/peers/ramie/run.h"

namespace bench {
namespace {

ramie::task<word> fibonacci(word n) {
  if (n < 2) co_return n;
  const auto [a, b] = co_await ramie::all(fibonacci(n - 1), fibonacci(n - 2));
  co_return a + b;
}

ramie::task<> fib(trial& t, word& sum) {
  for (word i = 0; i < t.count; ++i) sum += co_await fibonacci(t.size);
}

ramie::task<word> one() { co_return 1; }

template <class Runner>
word run_repeatedly(trial& t, Runner runner) {
  word runs = 0;
  t.resume();
  for (word i = 0; i < t.count; ++i) runs += runner.run(one());
  t.pause();
  return runs;
}

word empty_run(trial& t) {
  t.pause();
  return t.threads == 1 ? run_repeatedly(t, ramie::scheduler())
                        : run_repeatedly(t, ramie::pool(t.threads));
}

const registration workloads{{"fib", run<fib>}, {"empty-run", empty_run}};

}  // namespace
}  // namespace bench
