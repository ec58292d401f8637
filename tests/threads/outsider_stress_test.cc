// Another thread reaches into a pool whose worker is busy with the same thing.
#include <ramie/ramie.h>

#include <atomic>
#include <catch2/catch.hpp>
#include <cstddef>
#include <random>
#include <utility>

#include "tests/support/script.h"
#include "tests/support/seed.h"

namespace {

using ramie::task;

TEST_CASE("another thread lists the fibres of a worker that keeps spawning") {
  std::atomic<int> spawned = 0;
  ramie::pool workers(1);
  workers.spawn([&]() -> task<> {
    for (;; ++spawned) {
      const auto child = co_await ramie::spawn(ramie::yield());
      co_await child.join();
    }
  });
  for (int round = 0; round < 100 * soak_factor(); ++round) {
    const int target = spawned + 20;
    REQUIRE(eventually([&] { return spawned >= target; }));
    const std::size_t listed = workers.snapshot().fibres.size();
    REQUIRE((listed == 1 || listed == 2));
  }
}

task<> count_up(ramie::writer<int> out, std::atomic<int>& delivered) {
  for (int next = 1; co_await out.offer(next); ++next) delivered = next;
}

task<int> count_in(ramie::reader<int> in) {
  int latest = 0;
  while (const auto value = co_await in.next()) ensure(*value == ++latest);
  co_return latest;
}

// Gives whether every value arrived, of a pair that has long had its channel to itself.
bool closes_under_a_busy_pair(ramie::pool& workers, std::size_t capacity, int values) {
  auto ends = ramie::channel<int>(capacity);
  std::atomic<int> delivered = 0;
  const auto counted = workers.spawn(count_in(std::move(ends.in)));
  workers.spawn(count_up(ends.out, delivered));
  ensure(eventually([&] { return delivered >= values; }));
  ends.out.close();
  return workers.wait().finished == 2 && counted.result() == delivered;
}

TEST_CASE("another thread closes a channel that a pair is busy with") {
  ramie::pool workers(GENERATE(1U, 2U));
  const std::size_t capacity = GENERATE(0U, 3U);
  std::minstd_rand random(test_seed());
  for (int round = 0; round < 20 * soak_factor(); ++round) {
    REQUIRE(closes_under_a_busy_pair(workers, capacity, static_cast<int>(random() % 500)));
  }
}

}  // namespace
