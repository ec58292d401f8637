#include <ramie/ramie.h>

#include <algorithm>
#include <chrono>
#include <numeric>
#include <random>
#include <vector>

#include "bench/harness/trial.h"

namespace bench {
namespace {

// The delays are 1, 2, ... ms, so each must be the next to end; only then does it count.
struct wakings {
  word last = 0;
  word sum = 0;
};

ramie::task<> sleeper(word delay, wakings& seen) {
  co_await ramie::sleep_for(std::chrono::milliseconds(delay));
  if (delay == seen.last + 1) {
    seen.last = delay;
    seen.sum += delay;
  }
}

// Virtual time stands still while a fibre is ready, so all are pending before the first fires.
ramie::task<> spawn_sleepers(const std::vector<word>& delays, wakings& seen) {
  for (const word delay : delays) {
    co_await ramie::spawn(sleeper(delay, seen));
  }
}

word timers(trial& t) {
  t.pause();
  std::vector<word> delays(t.size);
  std::iota(delays.begin(), delays.end(), 1);
  std::ranges::shuffle(delays, std::mt19937_64());
  t.resume();

  wakings seen;
  ramie::scheduler s({.virtual_time = true});
  s.spawn(spawn_sleepers(delays, seen));
  s.run();
  return seen.sum;
}

const registration workloads{{"timers", timers}};

}  // namespace
}  // namespace bench
