// Real deadlines beside fibres that compute. A busy machine can only make fewer items fit.
#include <ramie/io/io.h>
#include <ramie/ramie.h>

#include <atomic>
#include <chrono>
#include <csignal>
#include <ranges>
#include <thread>
#include <utility>
#include <vector>

#include "tests/support/script.h"

namespace {

using namespace std::chrono_literals;
using ramie::task;

struct slow_items {
  void work() {
    std::this_thread::sleep_for(1ms);
    ++done;
  }
  task<> tree(int depth) {
    if (depth == 0) co_return work();
    co_await ramie::all(tree(depth - 1), tree(depth - 1));
  }
  task<> row(int length) {
    std::vector<task<>> jobs;
    jobs.reserve(length);
    while (length-- > 0) jobs.push_back(tree(0));
    co_await ramie::all(std::move(jobs));
  }
  task<> line() {
    auto whole = ramie::from(std::views::iota(0)) | ramie::for_each([this](int) { work(); });
    co_await std::move(whole);
  }

  std::atomic<int> done = 0;
};

TEST_CASE("a timeout stops a pipeline, a tree or a row of slow jobs within a few items") {
  const unsigned workers = GENERATE(0U, 1U, 2U);
  const int shape = GENERATE(0, 1, 2);
  CAPTURE(shape);
  test_executor on(workers, {});
  slow_items items;
  task<> job = shape == 0 ? items.line() : shape == 1 ? items.tree(12) : items.row(2000);
  CHECK_FALSE(on.run(ramie::timeout(10ms, std::move(job))));
  CHECK(items.done <= (workers == 2 ? 40 : 20));
}

TEST_CASE("items that suddenly become slow do not make a deadline late") {
  const unsigned workers = GENERATE(0U, 1U);
  const ramie::duration quick_time = GENERATE(20us, 5000us, 10000us, 15000us);
  test_executor on(workers, {});
  slow_items items;
  const auto loop = [&]() -> task<> {
    const ramie::time_point turns_slow = ramie::now() + quick_time;
    for (;; co_await ramie::yield()) ramie::now() >= turns_slow ? items.work() : void();
  };
  CHECK_FALSE(on.run(ramie::timeout(quick_time + 3ms, loop)));
  CHECK(items.done <= 3 + 10);
}

TEST_CASE("a deadline overtakes a crowd of fibres that each compute for a moment") {
  int done = 0;
  const auto compute = [&]() -> task<> {
    for (;; co_await ramie::yield()) {
      ++done;
      for (const auto end = ramie::now() + 100us; ramie::now() < end;) {
      }
    }
  };
  ramie::scheduler s;
  const auto sleeper = s.spawn([&]() -> task<int> {
    co_await ramie::sleep_for(5ms);
    s.stop();
    co_return done;
  });
  for (int i = 0; i < 2000; ++i) s.spawn(compute);
  s.run();
  CHECK(sleeper.result() <= 50 + 10);
}

TEST_CASE("a scope's deadline stops a body that never lets its parent run") {
  test_executor on(GENERATE(0U, 1U), {});
  slow_items items;
  const auto body = [&](ramie::scope& children) -> task<> {
    children.cancel_after(5ms);
    auto [out, in] = ramie::channel<int>(1);
    for (;; items.work()) {
      co_await out.write(1);
      co_await in.read();
    }
  };
  on.run(ramie::with_scope(body));
  CHECK(items.done <= 5 + 10);
}

TEST_CASE("fibres whose timers are always due starve no other") {
  slow_items items;
  const auto keep_busy = [&]() -> task<> {
    for (;; co_await ramie::sleep_for(100us)) items.work();
  };
  const auto take_turns = []() -> task<> {
    for (int i = 0; i < 10; ++i) co_await ramie::yield();
  };
  CHECK(ramie::run(ramie::race(keep_busy, keep_busy, keep_busy, take_turns)).index() == 3);
  CHECK(items.done <= 80);
}

TEST_CASE("a signal is seen within a few items") {
  const ramie::io::signals stop{SIGUSR1};
  slow_items items;
  const auto loop = [&]() -> task<> {
    for (;; co_await ramie::yield()) {
      items.work();
      if (items.done == 5) ensure(raise(SIGUSR1) == 0);
    }
  };
  CHECK(ramie::run(ramie::race(stop.next(), loop)).index() == 0);
  CHECK(items.done <= 10);
}

}  // namespace
