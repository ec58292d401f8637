// A tree of fibres is walked depth first, and still starves nobody.
#include <ramie/ramie.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <functional>
#include <stdexcept>
#include <thread>
#include <utility>
#include <vector>

#include "tests/support/sanitizers.h"
#include "tests/support/script.h"

namespace {

using ramie::task;

// Counts the nodes of a tree that have started and not returned.
struct open_nodes {
  void enter() { most = std::max(most.load(), ++count); }

  std::atomic<int> count = 0;
  std::atomic<int> most = 0;
};

task<> tree_of_all(int depth, open_nodes& open) {
  if (depth == 0) co_return;
  open.enter();
  co_await ramie::all(tree_of_all(depth - 1, open), tree_of_all(depth - 1, open));
  --open.count;
}

task<> tree_of_spawns(int depth, open_nodes& open) {
  if (depth == 0) co_return;
  open.enter();
  const auto left = co_await ramie::spawn(tree_of_spawns(depth - 1, open));
  const auto right = co_await ramie::spawn(tree_of_spawns(depth - 1, open));
  co_await left.join();
  co_await right.join();
  --open.count;
}

task<> tree_of_deadlines(int depth, open_nodes& open) {
  if (depth == 0) co_return;
  open.enter();
  const auto body = [&](ramie::scope& children) -> task<> {
    children.cancel_after(std::chrono::hours(1));
    for (int i = 0; i < 2; ++i) co_await children.spawn(tree_of_deadlines(depth - 1, open));
  };
  co_await ramie::with_scope(body);
  --open.count;
}

TEST_CASE("a deadline on each scope of a tree leaves it depth first") {
  test_executor on(GENERATE(0U, 2U), {});
  open_nodes open;
  const bool starts_as_urgent = GENERATE(false, true);
  on.run([&]() -> task<> {
    if (starts_as_urgent) co_await ramie::sleep_for(std::chrono::milliseconds(1));
    co_await tree_of_deadlines(14, open);
  });
  CHECK(open.count == 0);
  CHECK(open.most < 4000);
}

TEST_CASE("the memory of a tree follows its depth and not its leaves") {
  test_executor on(GENERATE(0U, 2U));
  const auto tree = GENERATE(tree_of_all, tree_of_spawns);
  open_nodes open;
  on.run(tree(18, open));
  CHECK(open.count == 0);
  CHECK(open.most < 4000);
}

TEST_CASE("trees that never end starve neither their siblings nor a fibre that yields") {
  open_nodes open;
  int started = 0;
  constexpr int gardeners = UNDER_ASAN || UNDER_TSAN ? 16 : 40;
  const auto grow_for_ever = [&]() -> task<> {
    ++started;
    for (;;) co_await tree_of_all(10, open);
  };
  const auto plant = [&](ramie::scope& garden) -> task<> {
    for (int i = 0; i < gardeners; ++i) co_await garden.spawn(grow_for_ever());
    for (int i = 0; i < 3; ++i) co_await ramie::yield();
    garden.cancel();
  };
  ramie::run(ramie::with_scope(plant));
  CHECK(started == gardeners);
}

task<> spawn_for_ever() {
  for (;;) co_await ramie::spawn([]() -> task<> { co_return; });
}

TEST_CASE("every child of a very wide group starts, beside many fibres that keep spawning") {
  const int offset = GENERATE(range(0, 4));  // whether a stack is bundled is drawn at random
  constexpr int children = 5000;
  int started = 0;
  const auto child = [&]() -> task<> {
    if (++started == 1) co_await spawn_for_ever();
  };
  std::vector<task<>> row;
  row.reserve(children);
  for (int i = 0; i < children; ++i) row.push_back(child());
  ramie::scheduler s;
  for (int i = 0; i < 130 + offset; ++i) s.spawn(spawn_for_ever());
  s.spawn(ramie::all(std::move(row)));
  s.spawn([&]() -> task<> {
    for (int round = 0; started < children && round < 20; ++round) co_await ramie::yield();
    s.stop();
  });
  s.run();
  CHECK(started == children);
}

task<> tree_of_calls(int depth, const std::function<void()>& leaf) {
  if (depth == 0) co_return leaf();
  co_await ramie::all(tree_of_calls(depth - 1, leaf), tree_of_calls(depth - 1, leaf));
}

// Each level would otherwise wait for a round of all the open branches.
TEST_CASE("a cancel goes straight through a tree that has spread into many branches") {
  constexpr int before_cancel = 50'000;
  int leaves = 0;
  const auto body = [&](ramie::scope& children) -> task<> {
    const std::function<void()> leaf = [&] {
      ++leaves == before_cancel ? children.cancel() : void();
    };
    co_await tree_of_calls(30, leaf);
  };
  ramie::run(ramie::with_scope(body));
  CHECK(leaves - before_cancel < 5000);
}

TEST_CASE("so does an exception, on its way up") {
  constexpr int before_failure = 50'000;
  int leaves = 0;
  const std::function<void()> leaf = [&] {
    if (++leaves == before_failure) throw std::range_error("from a leaf");
  };
  CHECK_THROWS_AS(ramie::run(tree_of_calls(30, leaf)), std::range_error);
  CHECK(leaves - before_failure < 100'000);
}

task<> tree_of_slow_leaves(int depth, open_nodes& open, std::atomic<int>& steps) {
  open.enter();
  if (depth > 0) {
    co_await ramie::all(tree_of_slow_leaves(depth - 1, open, steps),
                        tree_of_slow_leaves(depth - 1, open, steps));
  }
  const auto own = ramie::channel<int>(4);
  for (int i = 0; depth == 0 && i < 4; ++i, ++steps) {
    std::this_thread::sleep_for(std::chrono::microseconds(400));
    co_await own.out.write(i);
  }
  --open.count;
}

TEST_CASE("a tree whose leaves last longer than a timed slice does not go breadth first") {
  open_nodes open;
  std::atomic<int> steps = 0;
  const auto watch = [&]() -> task<> {
    while (steps < 3000) co_await ramie::sleep_for(std::chrono::milliseconds(10));
  };
  ramie::run(ramie::race(watch, tree_of_slow_leaves(16, open, steps)));
  CHECK(open.most < 3000);
}

task<> wait_in_vain(ramie::reader<int> in, int& wrongly_resumed) {
  co_await in.read();
  ++wrongly_resumed;
}

// Cancels wake their victims while other fibres hand off, and stacks are bundled and restored.
task<> tree_of_cancels(int depth, ramie::reader<int> silent, int& wrongly_resumed) {
  auto ends = ramie::channel<int>();
  const auto victim = co_await ramie::spawn(wait_in_vain(silent, wrongly_resumed));
  if (depth > 0) {
    const auto child = co_await ramie::spawn(tree_of_cancels(depth - 1, silent, wrongly_resumed));
    co_await ramie::spawn(ends.out.write(1));
    victim.cancel();
    co_await ramie::timeout(std::chrono::hours(1),
                            tree_of_cancels(depth - 1, silent, wrongly_resumed));
    co_await ends.in.read();
    co_await child.join();
  }
  victim.cancel();
}

TEST_CASE("a fibre that is cancelled or woken inside a large tree is never just resumed") {
  ramie::scheduler s({.virtual_time = GENERATE(false, true)});
  const auto silent = ramie::channel<int>();
  int wrongly_resumed = 0;
  s.spawn(tree_of_cancels(14, silent.in, wrongly_resumed));
  const ramie::report result = s.run();
  CHECK(wrongly_resumed == 0);
  CHECK(result.stuck.empty());
  CHECK(result.cancelled == (1U << 15U) - 1);
}

}  // namespace
