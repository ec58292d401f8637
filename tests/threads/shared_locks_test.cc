// Busy workers take no lock that the whole pool shares.
#include <ramie/io/io.h>
#include <ramie/ramie.h>
#include <ramie/rtl/executor/executor.h>
#include <ramie/rtl/sync/fork.h>

#include <atomic>
#include <chrono>
#include <cstdint>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "tests/support/script.h"

namespace {

using namespace std::chrono_literals;
using ramie::task;
using ramie::detail::executor;

constexpr int workers = 16;
constexpr int rounds = 2000;

std::uint64_t shared_locks() {
  return executor::current()->mail.times_locked() + ramie::detail::times_process_locked();
}

task<> give(ramie::writer<int> out) {
  for (int i = 0; i < rounds; ++i) co_await out.write(i);
}

task<> pass_messages(bool sets_timers) {
  auto [out, in] = ramie::channel<int>();
  co_await ramie::spawn(give(std::move(out)));
  for (int i = 0; i < rounds; ++i) {
    if (sets_timers) co_await ramie::select(in.read(), ramie::after(1h));
    if (!sets_timers) co_await in.read();
  }
}

task<> spawn_and_join() {
  for (int i = 0; i < rounds; ++i) {
    const ramie::handle<> child = co_await ramie::spawn([]() -> task<> { co_return; });
    co_await child.join();
  }
}

task<> open_and_read() {
  std::string byte(1, ' ');
  for (int i = 0; i < rounds; ++i) {
    const ramie::io::pipe_ends ends = ramie::io::pipe();
    co_await ends.out.write("x");
    const std::size_t count = co_await ends.in.read_some(byte);
    ensure(count == 1);
  }
}

TEST_CASE("messages, timers, spawns and descriptors take no lock that a pool of 16 shares") {
  const int kind = GENERATE(0, 1, 2, 3);
  CAPTURE(kind);
  const auto count = [&]() -> task<std::uint64_t> {
    std::vector<task<>> jobs;
    jobs.reserve(workers);
    for (int i = 0; i < workers; ++i) {
      jobs.push_back(kind < 2    ? pass_messages(kind == 1)
                     : kind == 2 ? spawn_and_join()
                                 : open_and_read());
    }
    const std::uint64_t before = shared_locks();
    co_await ramie::all(std::move(jobs));
    co_return shared_locks() - before;
  };
  const ramie::time_point start = ramie::now();
  const std::uint64_t locks = ramie::pool(workers).run(count);
  // Idle workers take the inbox's mutex as they sleep and wake, a few times a millisecond.
  const auto while_idle = static_cast<std::uint64_t>((ramie::now() - start) / 100us);
  CHECK(locks < (workers * rounds / 20) + while_idle);
}

task<> echo_bytes(ramie::io::stream in, ramie::io::stream out, int count) {
  std::string byte(1, ' ');
  for (int i = 0; i < count; ++i) {
    const std::size_t got = co_await in.read_some(byte);
    ensure(got == 1);
    co_await out.write(byte);
  }
}

TEST_CASE("nor does a read that has to wait, once every worker is busy") {
  constexpr int pairs = 100;
  constexpr int exchanges = 5;
  std::atomic<std::uint32_t> busy_workers = 0;
  const auto keep_busy = [&]() -> task<> {
    for (;;) {
      busy_workers |= 1U << ramie::detail::current_worker()->index();
      co_await ramie::yield();
    }
  };
  const auto count = [&](ramie::scope& children) -> task<std::uint64_t> {
    std::vector<ramie::io::pipe_ends> ends;  // so that the last write still has a reader
    std::vector<task<>> jobs;
    for (int i = 0; i < pairs; ++i) {
      const ramie::io::pipe_ends there = ramie::io::pipe();
      const ramie::io::pipe_ends back = ramie::io::pipe();
      co_await there.out.write("x");
      jobs.push_back(echo_bytes(back.in, there.out, exchanges));
      jobs.push_back(echo_bytes(there.in, back.out, exchanges));
      ends.insert(ends.end(), {there, back});
    }
    for (int i = 0; i < 8 * workers; ++i) co_await children.spawn(keep_busy);
    // If this yielded, a worker that had stolen only this fibre would be too busy to steal another.
    while (busy_workers != (1U << workers) - 1) co_await ramie::sleep_for(1ms);
    const std::uint64_t before = shared_locks();
    co_await ramie::all(std::move(jobs));
    const std::uint64_t locks = shared_locks() - before;
    children.cancel();
    co_return locks;
  };
  CHECK(ramie::pool(workers).run(ramie::with_scope(count)) < pairs * exchanges / 5);
}

TEST_CASE("each worker of a pool has a queue of timers to itself") {
  const auto count = []() -> task<std::size_t> {
    executor& home = *executor::current();
    std::set<const void*> queues;
    for (const auto& each : home.shifts()) queues.insert(&home.timers_for(each->self));
    co_return queues.size();
  };
  CHECK(ramie::pool(workers).run(count) == workers);
}

TEST_CASE("a quiet pool's other worker takes over the watch from one that blocks") {
  std::atomic<int> fired = 0;
  const auto sleep = [&]() -> task<> {
    co_await ramie::sleep_for(30ms);
    ++fired;
  };
  const auto block = [&]() -> task<bool> {
    co_await ramie::spawn(sleep);
    for (int i = 0; i < 4; ++i) co_await ramie::sleep_for(2ms);
    co_return eventually([&] { return fired > 0; });
  };
  CHECK(ramie::pool(2).run(block));
}

TEST_CASE("a timer fires though the worker that has set it is blocked") {
  std::atomic<bool> has_fired = false;
  const auto sleep = [&]() -> task<> {
    co_await ramie::sleep_for(1ms);
    has_fired = true;
  };
  const auto block = [&]() -> task<bool> {
    co_await ramie::spawn(sleep);
    co_return eventually([&] { return has_fired.load(); });
  };
  const auto keep_busy = [&]() -> task<> {
    while (!has_fired) co_await ramie::yield();
  };
  ramie::pool two(2);
  if (GENERATE(false, true)) two.spawn(keep_busy);
  CHECK(two.run(block));
}

}  // namespace
