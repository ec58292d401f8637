// Where a pool runs its fibres: the policy on made-up times, and programs that keep changing its
// mind.
#include <ramie/ramie.h>
#include <ramie/sched/run/steal_policy.h>

#include <atomic>
#include <catch2/catch.hpp>
#include <chrono>
#include <cstdint>
#include <functional>
#include <random>
#include <ranges>
#include <thread>
#include <utility>

#include "tests/support/script.h"
#include "tests/support/seed.h"

namespace {

using namespace std::chrono_literals;
using ramie::duration;
using ramie::detail::steal_policy;

// A worker on a processor where a steal takes `cost`.
struct simulated_worker {
  // Steals that many times, and each time runs out of fibres after `runs` runs of that length.
  void steal(int times, int runs, duration each, int meetings = 0) {
    for (int i = 0; i < times; ++i) {
      policy.note_steal(now, now + cost, so_far, victim);
      now += cost + (runs * each);
      so_far.switches += runs;
      so_far.meetings += meetings;
      policy.note_idle(now, so_far);
    }
  }

  duration cost;
  steal_policy policy{};
  steal_policy victim{};
  ramie::time_point now{};
  steal_policy::progress so_far{};
};

TEST_CASE("a worker steals at once while fibres compute, and rarely while they only hand off") {
  simulated_worker worker{.cost = duration(GENERATE(40, 200, 900))};
  for (int phase = 0; phase < 3; ++phase) {
    worker.steal(100, 5, 2 * worker.cost);
    CHECK(worker.policy.delay() == steal_policy::longest_delay);
    worker.steal(1, 5, 6 * worker.cost);
    CHECK(worker.policy.delay() == 0ns);
  }
}

TEST_CASE("the same fibres are worth moving on one processor and not on another") {
  simulated_worker near{.cost = 60ns};
  simulated_worker far{.cost = 500ns};
  near.steal(100, 5, 600ns);
  far.steal(100, 5, 600ns);
  CHECK(near.policy.delay() == 0ns);
  CHECK(far.policy.delay() == steal_policy::longest_delay);
}

TEST_CASE("long stretches of short runs are worth stealing, and one slow steal changes little") {
  simulated_worker worker{.cost = 100ns};
  worker.steal(100, 5, 20ns);
  worker.steal(10, 100'000, 20ns);
  CHECK(worker.policy.delay() < 2us);
  worker.cost = 5ms;
  worker.steal(1, 5, 1us);
  CHECK(worker.policy.cost() < 120ns);
}

TEST_CASE("fibres that keep meeting another worker's at a channel are not worth stealing") {
  simulated_worker worker{.cost = 100ns};
  worker.steal(100, GENERATE(1, 1000), 1us, 5000);
  CHECK(worker.policy.delay() == steal_policy::longest_delay);
}

TEST_CASE("nor is work that leaves its former worker idle") {
  simulated_worker worker{.cost = 100ns};
  worker.victim.note_idle(worker.now += 1us, {});
  worker.steal(100, 100'000, 20ns);
  CHECK(worker.policy.delay() == steal_policy::longest_delay);
}

void compute_for(duration span) {
  const auto end = std::chrono::steady_clock::now() + span;
  while (std::chrono::steady_clock::now() < end) {
  }
}

// As inspect(), but always a fibre of its own.
ramie::stage_of<int> showing(std::function<void(int)> look) {
  return ramie::stage(
      [look = std::move(look)](ramie::reader<int> in, ramie::writer<int> out) -> ramie::task<> {
        for (;;) {
          const int value = co_await in.read();
          look(value);
          co_await out.write(value);
        }
      });
}

TEST_CASE("after each stretch of empty messages, two stages still come to compute at once") {
  test_executor on(GENERATE(2U, 5U));
  constexpr int stretch = 5000;
  std::atomic<int> meetings = 0;
  // The second stage holds a value until the first has started on the next.
  const auto first = showing([&](int value) {
    if (value % stretch == 1 && value > 1) ++meetings;
  });
  const auto second = showing([&](int value) {
    if (value % stretch == 0) ensure(eventually([&] { return meetings == value / stretch; }));
  });
  on.run(ramie::from(std::views::iota(1, (5 * stretch) + 2)) | first | second | ramie::discard());
  CHECK(meetings == 5);
}

TEST_CASE("no value is lost or reordered as stages turn from light to heavy and back") {
  test_executor on(GENERATE(2U, 3U, 8U), {});
  std::minstd_rand random(test_seed());
  for (int round = 0; round < 6 * soak_factor(); ++round) {
    ramie::source_of<int> values = ramie::from(std::views::iota(0, 2000));
    for (int stage = 0; stage < 4; ++stage) {
      const auto work = [period = 50 + (random() % 500), heavy = (random() % 20) * 1us](int value) {
        if (value / period % 2 == 1) compute_for(heavy);
        if (value % 701 == 700)
          std::this_thread::sleep_for(200us);  // long enough for others to sleep
        return value;
      };
      const ramie::stage_of<int> next = random() % 3 == 0
                                            ? ramie::stage_of<int>(ramie::parallel_map(work))
                                            : ramie::stage_of<int>(ramie::map(work));
      values = std::move(values) | next | ramie::buffer(random() % 2 * (random() % 70));
    }
    const auto count_in_order = [](int count, int value) {
      return count + (value == count ? 1 : 0);
    };
    REQUIRE(on.run(std::move(values) | ramie::fold(0, count_in_order)) == 2000);
  }
}

}  // namespace
