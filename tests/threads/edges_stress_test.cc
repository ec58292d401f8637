// Things that happen just as a scheduler or pool falls asleep, comes to rest or is destroyed.
#include <ramie/ramie.h>

#include <atomic>
#include <catch2/catch.hpp>
#include <chrono>
#include <cstdint>
#include <memory>
#include <random>
#include <thread>
#include <utility>
#include <vector>

#include "tests/support/script.h"
#include "tests/support/seed.h"
#include "tests/support/tracked.h"

namespace {

using namespace std::chrono_literals;
using ramie::task;

// Up to a few times as long as a worker spins before it sleeps.
void dither(std::minstd_rand& random) {
  const auto limit = std::chrono::steady_clock::now() + 1us * (random() % 100);
  while (std::chrono::steady_clock::now() < limit) {
  }
}

TEST_CASE("no job is stranded by being posted just as the workers fall asleep") {
  test_executor on = each_executor({});
  const auto keeps_it_running = on.spawn(ramie::sleep_for(1h));
  const std::jthread running([&] { on.finish(); });
  std::minstd_rand random(test_seed());
  for (int job = 0; job < 300 * soak_factor(); ++job) {
    dither(random);
    on.spawn(ramie::yield()).blocking_join();
  }
  keeps_it_running.cancel();
  CHECK(on->counters().spawns > 300);
}

task<> branch(int depth, std::minstd_rand random) {
  co_await ramie::sleep_for(ramie::duration(1us * (random() % 60)) - 40us);
  for (int i = 0; i < 2 && depth > 0; ++i) {
    co_await ramie::spawn(branch(depth - 1, std::minstd_rand(random())));
  }
}

TEST_CASE("wait() returns once the last fibre has ended, and not before") {
  test_executor on = each_pool({.virtual_time = GENERATE(false, true)});
  std::minstd_rand random(test_seed());
  for (int round = 0; round < 60 * soak_factor(); ++round) {
    dither(random);
    on.spawn(branch(3, std::minstd_rand(random())));
    const ramie::report result = on.finish();
    REQUIRE(result.finished == 15);
    REQUIRE(result.stuck.empty());
  }
}

TEST_CASE("a pool's run() that is stopped sees its job out") {
  const leak_check leaks;
  ramie::pool workers(2);
  const auto job = []() -> task<> {
    const tracked local;
    for (;;) co_await ramie::yield();
  };
  for (int round = 0; round < 500 * soak_factor(); ++round) {
    workers.stop();
    REQUIRE_THROWS_AS(workers.run(job), ramie::cancelled);
    REQUIRE(leaks.alive() == 0);
  }
}

TEST_CASE("a scheduler or pool may be destroyed as soon as stop() has ended its run") {
  const unsigned workers = GENERATE(0U, 1U);
  for (int round = 0; round < 100 * soak_factor(); ++round) {
    std::atomic<bool> started = false;
    test_executor on(workers, {});
    on.spawn([&]() -> task<> {
      for (started = true;;) co_await ramie::yield();
    });
    const std::jthread stopper([&started, &executor = *on] {
      eventually([&] { return started.load(); });
      executor.stop();
    });
    REQUIRE(on.finish().stopped);
    on.destroy();
  }
}

TEST_CASE("a timer cancelled just as virtual time jumps does not send the clock astray") {
  ramie::pool workers(1, {.virtual_time = true});
  std::minstd_rand random(test_seed());
  for (int round = 0; round < 300 * soak_factor(); ++round) {
    const auto start = workers.now();
    const auto sleeper = workers.spawn(ramie::sleep_for(1s));
    dither(random);
    sleeper.cancel();
    workers.wait();
    REQUIRE(workers.now() <= start + 1s);
  }
}

task<> relay(ramie::reader<tracked> in, ramie::writer<tracked> out) {
  for (const tracked local;;) {
    auto value = co_await ramie::timeout(50us, in.next());
    if (value && !*value) co_return;
    tracked passed = value ? std::move(**value) : local;
    co_await ramie::select(out.offer(std::move(passed)), ramie::after(20us));
  }
}

TEST_CASE("a pool is destroyed in mid-flight, while other threads use its channels and handles") {
  const std::size_t capacity = GENERATE(0U, 2U);
  std::minstd_rand random(test_seed());
  for (int round = 0; round < 25 * soak_factor(); ++round) {
    const leak_check leaks;
    auto input = ramie::shared_channel<tracked>(capacity);
    auto output = ramie::shared_channel<tracked>(capacity);
    auto workers = std::make_unique<ramie::pool>(1 + random() % 4);
    std::vector<ramie::handle<>> fibres;
    std::vector<ramie::writer<tracked>> spare_ends;
    for (int stream = 0; stream < 3; ++stream) {
      auto middle = ramie::channel<tracked>(capacity);
      spare_ends.push_back(middle.out);
      fibres.push_back(workers->spawn(relay(input.in, std::move(middle.out))));
      fibres.push_back(workers->spawn(relay(std::move(middle.in), output.out)));
    }
    input.in.reset();
    output.out.reset();

    // Each of these threads ends only if the pool lets go of everything.
    std::atomic<int> received = 0;
    std::vector<std::jthread> threads;
    threads.emplace_back([&] {
      while (input.out.blocking_offer(tracked())) {
      }
    });
    threads.emplace_back([&] {
      while (output.in.blocking_next()) ++received;
    });
    const int enough = static_cast<int>(random() % 20);
    CHECK(eventually([&] { return received >= enough; }));
    threads.emplace_back([&, own = std::minstd_rand(random())]() mutable {
      for (std::size_t i = 0; i < fibres.size(); ++i) {
        dither(own);
        fibres[i].cancel();
        if (i < spare_ends.size()) spare_ends[i].close();
      }
    });
    dither(random);
    workers.reset();
    threads.clear();
    for (const auto& fibre : fibres) REQUIRE(fibre.done());
  }
}

TEST_CASE("ends are copied and dropped on other threads while their scheduler starts and stops") {
  std::minstd_rand random(test_seed());
  for (int round = 0; round < 50 * soak_factor(); ++round) {
    const leak_check leaks;
    ramie::scheduler fibres;
    std::vector<ramie::writer<tracked>> outs;
    std::vector<ramie::reader<tracked>> ins;
    for (int i = 0; i < 8; ++i) {
      auto unwritten = ramie::channel<tracked>();
      auto unread = ramie::channel<tracked>(2);
      outs.push_back(unwritten.out);
      ins.push_back(unread.in);
      fibres.spawn([in = unwritten.in]() -> task<> { co_await in.read(); });
      fibres.spawn([out = unread.out]() -> task<> {
        for (const tracked value;;) co_await out.write(value);
      });
    }
    std::atomic<bool> all_dropped = false;
    const std::jthread dropper([&, own = std::minstd_rand(random())]() mutable {
      for (int i = 0; i < 8; ++i) {
        dither(own);
        const auto copy = outs[i];
        outs[i].reset();
        ins[i].reset();
      }
      all_dropped = true;
    });
    while (!all_dropped) fibres.run_ready();
    REQUIRE(fibres.run().reaped == 16);
  }
}

}  // namespace
