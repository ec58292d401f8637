// The jobs of all() run as calls until they need fibres, and nobody can tell.
#include <ramie/ramie.h>

#include <atomic>
#include <chrono>
#include <cstdint>
#include <random>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "tests/support/at_end.h"
#include "tests/support/matrix.h"
#include "tests/support/script.h"
#include "tests/support/seed.h"

namespace {

using namespace std::chrono_literals;
using ramie::task;

task<int> count_leaves(int depth) {
  if (depth == 0) co_return 1;
  const auto [left, right] = co_await ramie::all(count_leaves(depth - 1), count_leaves(depth - 1));
  co_return left + right;
}

task<> note_around(std::string& log, char name, bool waits) {
  log += name;
  if (waits) co_await ramie::yield();
  log += static_cast<char>(name - 'a' + 'A');
}

TEST_CASE("children that only compute cause no switch, and are counted all the same") {
  ramie::scheduler one;
  const ramie::handle<int> root = one.spawn(count_leaves(6));
  CHECK(one.run().finished == 127);
  CHECK(one.counters().spawns == 127);
  CHECK(one.counters().switches == 1);
  CHECK(one.run(root.join()) == 64);
}

TEST_CASE("when a nested child waits, the jobs that have not begun go on in order") {
  std::string log;
  const auto note = [&](char name, bool waits) { return note_around(log, name, waits); };
  ramie::run(ramie::all(note('a', false), ramie::all(note('b', true), note('c', false)),
                        ramie::all(note('d', false), note('e', true)), note('f', false)));
  CHECK(log == "aAbcCdDefFBE");
}

TEST_CASE("the turn may end just as a job returns, also under a trace") {
  test_executor on = each_executor();
  if (GENERATE(false, true)) on->start_trace();
  play(on, []() -> task<> {
    const auto quiet = ramie::channel<int>();
    const ramie::handle<int> sleeper = co_await ramie::spawn(quiet.in.read());
    const auto watch = [&]() -> task<> {
      const bool was_cancelled = co_await throws<ramie::cancelled>(ramie::as_task(sleeper.join()));
      ensure(was_cancelled);
      co_await quiet.in.read();
    };
    const ramie::handle<> watcher = co_await ramie::spawn(watch);
    const auto stop = [&]() -> task<> { co_return sleeper.cancel(); };
    co_await settle();
    co_await ramie::all(stop);
    const int leaves = co_await count_leaves(12);
    ensure(leaves == 4096);
    co_await quiet.out.write(1);
    co_await watcher.join();
  });
}

TEST_CASE("a clean-up runs before the next job begins") {
  std::string log;
  const auto note = [&](char name) { return note_around(log, name, false); };
  ramie::run(ramie::all(ramie::finally(note('a'), note('b')), note('c')));
  CHECK(log == "aAbBcC");
}

TEST_CASE("a child that has taken a mutex with try_lock holds it by itself") {
  const ramie::mutex turn;
  const auto lock_twice = [&]() -> task<> {
    const auto held = turn.try_lock();
    const auto again = co_await turn.lock();
  };
  CHECK_THROWS_AS(ramie::run(ramie::all(lock_twice)), ramie::usage_error);
}

TEST_CASE("a job that has not begun is stolen from a worker that blocks, at any depth") {
  std::atomic<int> begun = 0;
  const auto meet = [&]() -> task<bool> {
    ++begun;
    co_return eventually([&] { return begun == 3; });
  };
  const auto nested = [&]() -> task<bool> {
    co_await count_leaves(12);  // by now the worker has a lease
    const auto [pair, last] = co_await ramie::all(ramie::all(meet, meet), meet);
    co_return std::get<0>(pair) && std::get<1>(pair) && last;
  };
  CHECK(ramie::pool(3).run(nested));
}

TEST_CASE("a stolen job's exception cancels a sibling that has never had a fibre") {
  std::atomic<bool> has_thrown = false;
  const auto compute = [&]() -> task<> {
    ensure(eventually([&] { return has_thrown.load(); }));
    for (;;) co_await count_leaves(1);
  };
  const auto fail = [&]() -> task<> {
    has_thrown = true;
    throw std::range_error("stolen");
    co_return;
  };
  CHECK_THROWS_WITH(ramie::pool(2).run(ramie::all(compute, fail)), "stolen");
}

// A tree in which some leaves wait, send or throw.
struct random_tree {
  static std::uint32_t branch(std::uint32_t seed, std::uint32_t which) {
    return std::minstd_rand((seed ^ (seed >> 7U)) + which)();
  }
  static int leaves_of(std::uint32_t seed, int depth) {
    int sum = depth == 0 ? 1 : 0;
    for (std::uint32_t i = 0; depth > 0 && i < width(seed); ++i)
      sum += leaves_of(branch(seed, i), depth - 1);
    return sum;
  }
  static std::uint32_t width(std::uint32_t seed) { return seed % 3 == 0 ? seed / 3 % 5 : 2; }

  task<int> grow(std::uint32_t seed, int depth) {
    ++live;
    const at_end leave([this] { --live; });
    if (depth == 0) co_return co_await leaf(seed % rarity);
    if (seed % 3 != 0) {
      const auto [left, right] =
          co_await ramie::all(grow(branch(seed, 0), depth - 1), grow(branch(seed, 1), depth - 1));
      co_return left + right;
    }
    std::vector<task<int>> jobs;
    for (std::uint32_t i = 0; i < width(seed); ++i)
      jobs.push_back(grow(branch(seed, i), depth - 1));
    const std::vector<int> counts = co_await ramie::all(std::move(jobs));
    int sum = 0;
    for (const int each : counts) sum += each;
    co_return sum;
  }

  task<int> leaf(std::uint32_t kind) {
    if (kind == 0) co_await ramie::yield();
    if (kind == 1) co_await ramie::sleep_for(1ms);
    if (kind == 2) {
      auto [out, in] = ramie::channel<int>();
      const auto [nothing, value] = co_await ramie::all(out.write(1), in.read());
      co_return value;
    }
    if (kind == 3 && throws) throw std::range_error("leaf");
    co_return 1;
  }

  std::uint32_t rarity;
  bool throws;
  std::atomic<int> live = 0;
};

TEST_CASE("a random tree gives its sum or its exception, and leaves no frame, even if cancelled") {
  test_executor on = each_executor();
  std::mt19937 random(test_seed());
  for (int round = 0; round < 24 * soak_factor(); ++round) {
    constexpr int depth = 9;
    const auto seed = static_cast<std::uint32_t>(random());
    random_tree tree{.rarity = 4U << (random() % 8), .throws = round % 3 == 1};
    const int expected = random_tree::leaves_of(seed, depth);
    const auto yield_then_win = [&](unsigned times) -> task<int> {
      for (; times > 0; --times) co_await ramie::yield();
      co_return expected;
    };
    const auto sum = [&]() -> task<int> {
      if (round % 3 != 2) co_return co_await tree.grow(seed, depth);
      const auto first = co_await ramie::race(tree.grow(seed, depth), yield_then_win(seed % 4));
      co_return first.index() == 0 ? std::get<0>(first) : std::get<1>(first);
    };
    try {
      const int found = on.run(sum);
      CHECK(found == expected);
    } catch (const std::range_error&) {
      CHECK(tree.throws);
    }
    CHECK(tree.live == 0);
  }
}

}  // namespace
