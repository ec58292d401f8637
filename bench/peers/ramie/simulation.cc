// The car wash of examples/car_wash.cc: a process for every car and every washer.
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
  sim::process_queue tea_room;
  sim::process_queue waiting_line;
  word milliseconds_spent = 0;
};

ramie::task<> car(garage& g) {
  const ramie::time_point entry = ramie::now();
  g.waiting_line.push_back(sim::current());
  if (!g.tea_room.empty()) co_await sim::activate(g.tea_room.pop_front());
  co_await sim::passivate();
  g.milliseconds_spent += static_cast<word>((ramie::now() - entry) / 1ms);
}

ramie::task<> washer(garage& g) {
  for (;;) {
    while (sim::process served = g.waiting_line.pop_front()) {
      co_await sim::hold(10min);
      co_await sim::activate(std::move(served));
    }
    co_await sim::wait(g.tea_room);
  }
}

// The gaps are those of bench/rows/simulation.py, so that every peer washes the same cars.
ramie::task<> open_garage(garage& g, word washers, std::chrono::minutes open) {
  for (word i = 0; i < washers; ++i) g.tea_room.push_back(sim::make_process(washer(g)));
  std::minstd_rand random;  // NOLINT(cert-msc32-c,cert-msc51-cpp)
  while (ramie::now().time_since_epoch() < open) {
    co_await sim::activate(sim::make_process(car(g)));
    const double uniform = static_cast<double>(random()) / std::minstd_rand::modulus;
    co_await sim::hold(std::chrono::milliseconds(std::int64_t(-660'000 * std::log(uniform))));
  }
  while (g.tea_room.size() < washers) co_await sim::hold(10min);
}

word car_wash(trial& t) {
  garage g;
  sim::run(open_garage(g, t.size, std::chrono::minutes(t.count)));
  return g.milliseconds_spent;
}

const registration workloads{{"car-wash", car_wash}};

}  // namespace
}  // namespace bench
