// Simula's car wash. Cars arrive at random, 11 minutes apart on average, and wait in line; a wash
// takes 10 minutes. Every car and every washer is a process.
#include <ramie/ramie.h>
#include <ramie/sim/sim.h>

#include <algorithm>
#include <charconv>
#include <chrono>
#include <cstddef>
#include <iomanip>
#include <iostream>
#include <random>
#include <string_view>

namespace {

namespace sim = ramie::sim;
using namespace std::chrono_literals;
using minutes = std::chrono::duration<double, std::ratio<60>>;

struct settings {
  std::size_t washers = 2;
  std::size_t open_minutes = 200;
  std::size_t seed = 5;
};

struct garage {
  sim::process_queue tea_room;
  sim::process_queue waiting_line;
  sim::histogram elapsed{10, 10, 20};
  std::size_t longest_queue = 0;
};

ramie::task<> car(garage& g) {
  const ramie::time_point entry = ramie::now();
  g.waiting_line.push_back(sim::current());
  g.longest_queue = std::max(g.longest_queue, g.waiting_line.size());
  co_await sim::activate(g.tea_room.pop_front());  // nobody, if all are busy
  co_await sim::passivate();
  g.elapsed.add(minutes(ramie::now() - entry).count());
}

ramie::task<> washer(garage& g) {
  for (;;) {
    while (const sim::process served = g.waiting_line.pop_front()) {
      co_await sim::hold(10min);
      co_await sim::activate(served);
    }
    co_await sim::wait(g.tea_room);
  }
}

ramie::task<> open_garage(garage& g, settings chosen) {
  for (std::size_t i = 0; i < chosen.washers; ++i) {
    g.tea_room.push_back(sim::make_process(washer(g)));
  }
  std::mt19937_64 random(chosen.seed);
  std::exponential_distribution<double> gap(1.0 / 11);
  while (ramie::now().time_since_epoch() < std::chrono::minutes(chosen.open_minutes)) {
    co_await sim::activate(sim::make_process(car(g)));
    co_await sim::hold(minutes(gap(random)));
  }
  while (g.tea_room.size() < chosen.washers) co_await sim::hold(10min);  // the last cars
}

bool read_number(std::string_view text, std::size_t least, std::size_t most, std::size_t& number) {
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  return error == std::errc() && end == text.data() + text.size() && number >= least &&
         number <= most;
}

bool read_option(std::string_view name, std::string_view text, settings& chosen) {
  if (name == "--washers") return read_number(text, 1, 1'000'000, chosen.washers);
  if (name == "--minutes") return read_number(text, 1, 100'000'000, chosen.open_minutes);
  return name == "--seed" && read_number(text, 0, SIZE_MAX, chosen.seed);
}

}  // namespace

int main(int argc, char** argv) {
  settings chosen;
  for (int i = 1; i < argc; i += 2) {
    if (i + 1 == argc || !read_option(argv[i], argv[i + 1], chosen)) {
      std::cerr << "usage: car_wash [--washers 1..1000000] [--minutes 1..100000000] [--seed N]\n";
      return 2;
    }
  }

  garage g;
  sim::run(open_garage(g, chosen));
  std::cout << "cars served: " << g.elapsed.count() << '\n'
            << "average elapsed time: " << std::fixed << std::setprecision(2) << g.elapsed.mean()
            << " minutes\n"
            << "longest queue: " << g.longest_queue << '\n'
            << "cars by minutes spent:\n"
            << g.elapsed;
}
