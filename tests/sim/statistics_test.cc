#include <cmath>
#include <cstdint>
#include <limits>
#include <random>
#include <sstream>
#include <vector>

#include "tests/sim/helpers.h"

namespace {

using minutes = std::chrono::duration<double, std::ratio<60>>;
using counts = std::vector<std::uint64_t>;

counts bins_of(const sim::histogram& h) { return {h.bins().begin(), h.bins().end()}; }

template <class Distribution>
sim::histogram sample(Distribution draw, sim::histogram into = sim::histogram()) {
  std::mt19937_64 random(1);
  for (int i = 0; i < 40'000; ++i) into.add(draw(random));
  return into;
}

double share(const sim::histogram& h, std::size_t bin) {
  return static_cast<double>(h.bins()[bin]) / static_cast<double>(h.count());
}

struct garage {
  sim::process_queue tea_room;
  sim::process_queue waiting_line;
  sim::histogram elapsed;
  sim::time_integral cars_inside;
  sim::time_integral washers_busy;
};

task<> car(garage& g) {
  const ramie::time_point entry = ramie::now();
  g.cars_inside.add(1);
  g.waiting_line.push_back(sim::current());
  co_await sim::activate(g.tea_room.pop_front());
  co_await sim::passivate();
  g.cars_inside.add(-1);
  g.elapsed.add(minutes(ramie::now() - entry).count());
}

task<> washer(garage& g, std::mt19937_64* random) {
  std::exponential_distribution<double> wash(1.0 / 10);
  for (;;) {
    while (const process served = g.waiting_line.pop_front()) {
      g.washers_busy.add(1);
      const minutes span(random != nullptr ? wash(*random) : 10);
      co_await sim::hold(span);
      g.washers_busy.add(-1);
      co_await sim::activate(served);
    }
    co_await sim::wait(g.tea_room);
  }
}

// Washes take 10 minutes, exactly or on average.
task<> wash_cars(garage& g, std::size_t washers, double mean_gap, bool washes_vary) {
  std::mt19937_64 random(5);
  std::exponential_distribution<double> gap(1 / mean_gap);
  for (std::size_t i = 0; i < washers; ++i) {
    g.tea_room.push_back(sim::make_process(washer(g, washes_vary ? &random : nullptr)));
  }
  for (int i = 0; i < 40'000; ++i) {
    co_await sim::activate(sim::make_process(car(g)));
    co_await sim::hold(minutes(gap(random)));
  }
  while (g.tea_room.size() < washers) co_await sim::hold(10min);
}

}  // namespace

TEST_CASE("one washer agrees with the Pollaczek-Khinchine formula and Little's law") {
  garage g;
  sim::run(wash_cars(g, 1, 20, false));
  constexpr double load = 10.0 / 20;
  CHECK(g.elapsed.count() == 40'000);
  CHECK(g.elapsed.mean() == Approx(10 + 10 * load / (2 * (1 - load))).epsilon(0.03));
  CHECK(g.washers_busy.mean() == Approx(load).epsilon(0.02));
  CHECK(g.cars_inside.integral() / 1min == Approx(g.elapsed.sum()).epsilon(1e-9));
}

TEST_CASE("two washers with exponential washes agree with Erlang's formula") {
  garage g;
  sim::run(wash_cars(g, 2, 11, true));
  constexpr double load = 10.0 / 11 / 2;
  CHECK(g.elapsed.mean() == Approx(10 / (1 - load * load)).epsilon(0.04));
}

TEST_CASE("a time integral counts from when it was made up to now") {
  sim::run([]() -> task<> {
    co_await sim::hold(100s);
    sim::time_integral level(2);
    CHECK(level.mean() == 2);
    co_await sim::hold(3s);
    level.add(4);
    co_await sim::hold(1s);
    CHECK(level.value() == 6);
    CHECK(level.integral() == 12s);
    CHECK(level.mean() == 3);
  });
  CHECK_MISUSE(sim::time_integral().set(1), "needs a simulation");
}

TEST_CASE("a time integral that is read from outside counts up to where its simulation stopped") {
  sim::time_integral level;
  const auto model = [&]() -> task<> {
    co_await sim::hold(1s);
    level.set(4);
    co_await sim::hold(3s);
  };
  if (GENERATE(false, true)) {
    sim::run([&]() -> task<> {
      const auto outlast = []() -> task<> {
        for (;;) co_await sim::hold(1h);
      };
      co_await sim::activate(sim::make_process(outlast));
      co_await model();
    });
  } else {
    ramie::scheduler home({.virtual_time = true});
    home.spawn(model);
    home.run_for(2s);
    CHECK(level.mean() == 2);
    home.run();
  }
  CHECK(level.integral() == 12s);
  CHECK(level.mean() == 3);
  sim::run([&]() -> task<> {
    co_await sim::hold(1h);
    CHECK(level.mean() == 3);
    CHECK_MISUSE(level.set(0), "second simulation");
  });
}

TEST_CASE("a histogram doubles its range towards a value outside, and keeps every count") {
  sim::histogram h(4, 0, 4);
  for (const double value : {0.0, 1.0, 1.5, 3.0}) h.add(value);
  CHECK(bins_of(h) == counts{1, 2, 0, 1});
  h.add(4);
  CHECK(bins_of(h) == counts{3, 1, 1, 0});
  h.add(-9);
  CHECK(bins_of(h) == counts{0, 1, 0, 5});
  CHECK((h.low() == -24 && h.high() == 8));
  CHECK(h.sum() == 0.5);
  CHECK(h.sum_of_squares() == Approx(109.25));

  std::ostringstream text;
  text << h;
  CHECK(text.str() == "[   -16,     -8)        1 ########\n[     0,      8)        5 " +
                          std::string(40, '#') + '\n');
}

TEST_CASE("a histogram with an odd number of bins widens exactly too") {
  sim::histogram h(3, 0, 3);
  for (const double value : {0, 1, 2, -3}) h.add(value);
  CHECK(bins_of(h) == counts{1, 1, 2});
}

TEST_CASE("a histogram refuses what it cannot count") {
  CHECK_MISUSE(sim::histogram(0), "one bin");
  CHECK_MISUSE(sim::histogram(4, 1, 1), "below");
  CHECK_MISUSE(sim::histogram().add(std::nan("")), "only numbers");
  CHECK_MISUSE(sim::histogram().add(std::numeric_limits<double>::infinity()), "only numbers");
}

TEST_CASE("erlang has the mean and deviation that it promises, and repeats with its seed") {
  const sim::histogram h = sample(sim::erlang(0.5, 2.5));
  CHECK(h.mean() == Approx(2).epsilon(0.02));
  CHECK(h.standard_deviation() == Approx(2 / std::sqrt(2.5)).epsilon(0.03));
  CHECK(sample(sim::erlang(0.5, 2.5)).sum() == h.sum());
}

TEST_CASE("discrete draws an index by the steps of its table, with the rest beyond its end") {
  const sim::histogram h = sample(sim::discrete({0.2, 0.2, 0.7}));
  CHECK(share(h, 0) == Approx(0.2).margin(0.01));
  CHECK(share(h, 1) == 0);
  CHECK(share(h, 2) == Approx(0.5).margin(0.01));
  CHECK(share(h, 3) == Approx(0.3).margin(0.01));
}

TEST_CASE("linear spreads each step of its table evenly over its interval") {
  const sim::histogram h = sample(sim::linear({0, 0.4, 0.4, 1}, {0, 1, 2, 5}));
  CHECK(share(h, 0) == Approx(0.4).margin(0.01));
  CHECK(share(h, 1) == 0);
  for (std::size_t bin = 2; bin < 5; ++bin) CHECK(share(h, bin) == Approx(0.2).margin(0.01));
}

TEST_CASE("a drawing refuses parameters that describe no distribution") {
  CHECK_MISUSE(sim::erlang(0, 1), "positive");
  CHECK_MISUSE(sim::erlang(1, std::nan("")), "positive");
  CHECK_MISUSE(sim::discrete({0.5, 0.4}), "never fall");
  CHECK_MISUSE(sim::discrete({1.5}), "between 0 and 1");
  CHECK_MISUSE(sim::linear({0, 1}, {1}), "one length");
  CHECK_MISUSE(sim::linear({0, 0.9}, {1, 2}), "from 0 to 1");
  CHECK_MISUSE(sim::linear({0, 1}, {2, 2}), "rise");
}
