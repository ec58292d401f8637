// The car wash, modelled as in simpy_car_wash.py: every car is a process that takes a free washer
// or waits for one.
#include <ramie/sim/sim.h>

#include <chrono>
#include <cmath>
#include <random>

#include "bench/harness/trial.h"

namespace bench {
namespace {

namespace sim = ramie::sim;
using namespace std::chrono_literals;

struct garage {
  word free_washers;
  sim::process_queue waiting_line{};
  word milliseconds_spent = 0;
};

ramie::task<> car(garage& g) {
  const ramie::time_point entry = ramie::now();
  if (g.free_washers > 0) {
    --g.free_washers;
  } else {
    co_await sim::wait(g.waiting_line);
  }
  co_await sim::hold(10min);
  g.milliseconds_spent += static_cast<word>((ramie::now() - entry) / 1ms);
  if (g.waiting_line.empty()) {
    ++g.free_washers;
  } else {
    co_await sim::activate(g.waiting_line.pop_front());
  }
}

// The gaps are those of bench/rows/simulation.py, so that every peer washes the same cars.
ramie::task<> arrivals(garage& g, std::chrono::minutes open) {
  const word washers = g.free_washers;
  std::minstd_rand random;  // NOLINT(cert-msc32-c,cert-msc51-cpp)
  while (ramie::now().time_since_epoch() < open) {
    const double uniform = static_cast<double>(random()) / std::minstd_rand::modulus;
    const ramie::duration gap = static_cast<std::int64_t>(-660'000 * std::log(uniform)) * 1ms;
    co_await sim::activate(sim::make_process(car(g)));
    co_await sim::hold(gap);
  }
  while (g.free_washers < washers) co_await sim::hold(10min);
}

word car_wash(trial& t) {
  garage g{.free_washers = t.size};
  sim::run(arrivals(g, std::chrono::minutes(t.count)));
  return g.milliseconds_spent;
}

const registration workloads{{"car-wash", car_wash}};

}  // namespace
}  // namespace bench
