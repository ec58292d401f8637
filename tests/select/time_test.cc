// Sleeps, deadlines, tickers, virtual time, shuffling and host loops.
#include <ramie/ramie.h>

#include <catch2/catch.hpp>
#include <chrono>
#include <cstdint>
#include <limits>
#include <random>
#include <ratio>
#include <set>
#include <string>
#include <thread>
#include <vector>

#include "tests/support/errors.h"
#include "tests/support/sanitizers.h"
#include "tests/support/script.h"
#include "tests/support/seed.h"

namespace {

using namespace std::chrono_literals;
using ramie::task;
using ramie::time_point;
using seconds = std::chrono::duration<double>;

task<> count_seconds(int& count) {
  for (ramie::ticker clock(1s);; ++count) co_await clock.tick();
}

TEST_CASE("virtual time starts at zero, stands still while fibres run, and jumps") {
  test_executor on = each_executor();
  play(on, []() -> task<> {
    const auto sleeper = co_await ramie::spawn(ramie::sleep_for(1ns));
    for (int i = 0; i < 3000; ++i) co_await ramie::yield();
    ensure(ramie::now() == time_point() && !sleeper.done());
    co_await ramie::sleep_for(24h);
    ensure(ramie::now() == time_point(24h));
    co_await ramie::sleep_until(time_point(48h));
  });
  CHECK(on->now() == time_point(48h));
}

TEST_CASE("a real sleep never ends early") {
  test_executor on = each_executor({});
  play(on, []() -> task<> {
    for (const ramie::duration span : {1us, 100us, 3000us}) {
      const auto start = std::chrono::steady_clock::now();
      co_await ramie::sleep_for(span);
      ensure(std::chrono::steady_clock::now() - start >= span);
    }
  });
}

TEST_CASE("each of many sleepers wakes at its own deadline, whichever are cancelled") {
  test_executor on = each_executor();
  play(on, [seed = test_seed()]() -> task<> {
    const auto sleep = [](time_point deadline) -> task<> {
      co_await ramie::sleep_until(deadline);
      ensure(ramie::now() == deadline);
    };
    std::mt19937_64 random(seed);
    std::vector<ramie::handle<>> sleepers;
    for (int i = 0; i < 1000; ++i) {
      sleepers.push_back(co_await ramie::spawn(sleep(time_point(1ms * (1 + random() % 300)))));
    }
    for (int i = 0; i < 100; ++i) {
      for (int j = 0; j < 5; ++j) sleepers[random() % sleepers.size()].cancel();
      co_await ramie::sleep_for(3ms);
    }
    co_await settle();
    for (const auto& sleeper : sleepers) ensure(sleeper.done());
  });
}

TEST_CASE("on a scheduler, equal deadlines expire in the order in which they were set") {
  ramie::scheduler fibres({.virtual_time = true});
  std::string order;
  for (char name = 'a'; name <= 'z'; ++name) {
    fibres.spawn([&order, name]() -> task<> {
      co_await ramie::sleep_for(1s);
      order += name;
    });
  }
  fibres.run();
  CHECK(order == "abcdefghijklmnopqrstuvwxyz");
}

TEST_CASE("a zero or negative duration, or a deadline that has passed, does not wait") {
  test_executor on = each_executor({.virtual_time = GENERATE(false, true)});
  play(on, []() -> task<> {
    const auto is_due = [](auto arm) -> task<bool> {
      const auto won = co_await ramie::select(std::move(arm), ramie::otherwise());
      co_return won.index() == 0;
    };
    ensure(co_await is_due(ramie::after(0s)));
    ensure(co_await is_due(ramie::after(-1ns)));
    ensure(co_await is_due(ramie::after(ramie::duration::min())));
    ensure(co_await is_due(ramie::after(std::chrono::hours::min())));
    ensure(co_await is_due(ramie::after(seconds(-std::numeric_limits<double>::infinity()))));
    ensure(co_await is_due(ramie::sleep_until(time_point::min())));
    ensure(co_await is_due(ramie::sleep_until(ramie::now())));
    ensure(!co_await is_due(ramie::after(1h)));
  });
}

TEST_CASE("the largest durations mean never, and do not overflow") {
  test_executor on = each_executor({.virtual_time = GENERATE(false, true)});
  on.run(ramie::sleep_for(1ns));
  const std::vector sleepers{
      on.spawn(ramie::sleep_for(ramie::duration::max())),
      on.spawn(ramie::sleep_for(ramie::duration::max() - 1ns)),
      on.spawn(ramie::sleep_for(std::chrono::hours::max())),
      on.spawn(ramie::sleep_for(std::chrono::years(300))),
      on.spawn(ramie::sleep_for(std::chrono::duration<std::uint64_t, std::nano>::max())),
      on.spawn(ramie::sleep_for(seconds(std::numeric_limits<double>::infinity()))),
      on.spawn(ramie::sleep_until(time_point::max())),
      on.spawn(ramie::sleep_until(std::chrono::time_point_cast<std::chrono::hours>(time_point()) +
                                  std::chrono::hours::max()))};
  CHECK(on.finish().stuck.size() == sleepers.size());
  CHECK(on.run(ramie::timeout(std::chrono::hours::max(), ramie::sleep_for(1ms))));
}

TEST_CASE("a duration is rounded up to the clock's ticks, and must be a number") {
  const auto length_of = [](auto span) {
    ramie::scheduler fibres({.virtual_time = true});
    fibres.run(ramie::sleep_for(span));
    return fibres.now().time_since_epoch();
  };
  using frames = std::chrono::duration<std::int64_t, std::ratio<1, 60>>;
  CHECK(length_of(seconds(1e-12)) == 1ns);
  CHECK(length_of(seconds(1.25e-9)) == 2ns);
  CHECK(length_of(1.07s) == 1070ms);
  CHECK(length_of(1.07s - 1s) == 70ms);
  CHECK(length_of(seconds(0.1 + 0.2)) == 300ms);
  CHECK(length_of(seconds(86'400.07)) == 24h + 70ms);
  for (int i = 1; i < 300; ++i) CHECK(length_of(seconds(i / 100.0)) == i * 10ms);
  CHECK(length_of(frames(1)) == 16'666'667ns);
  const std::chrono::years long_wait(200);
  CHECK(std::chrono::abs(length_of(frames(long_wait)) - long_wait) < 1ms);
  CHECK_MISUSE(ramie::after(seconds(std::numeric_limits<double>::quiet_NaN())), "not a number");
}

TEST_CASE("a million selects that beat their deadline allocate nothing and leave no timer") {
  constexpr int million = UNDER_ASAN || UNDER_TSAN ? 50'000 : 1'000'000;
  ramie::scheduler fibres;
  auto ends = ramie::channel<int>();
  std::int64_t allocations = -1;
  fibres.spawn([&]() -> task<> {
    co_await ramie::yield();  // the writer allocates its frame
    const std::int64_t before = ramie::detail::allocations_left();
    for (int i = 0; i < million; ++i) co_await ramie::select(ends.in.read(), ramie::after(1h));
    allocations = before - ramie::detail::allocations_left();
  });
  fibres.spawn([&]() -> task<> {
    for (int i = 0; i < million; ++i) co_await ends.out.write(i);
  });
  CHECK_FALSE(fibres.run_ready());
  CHECK(allocations == 0);
  CHECK_FALSE(fibres.next_deadline());
}

TEST_CASE("deadlines that lose do not hold up the end of a run") {
  test_executor on = each_executor();
  const auto kind = each_channel();
  play(on, [&]() -> task<> {
    auto ends = kind.make<int>();
    const auto send = [&]() -> task<> {
      for (int i = 0; i < 1000; ++i) co_await ramie::select(ends.out.write(i), ramie::after(1h));
    };
    const auto receive = [&]() -> task<> {
      for (int i = 0; i < 1000; ++i) ensure(co_await ramie::timeout(1h, ends.in.read()) == i);
    };
    co_await ramie::all(send(), receive());
  });
  CHECK(on->now() == time_point());
}

TEST_CASE("two fibres that ping-pong for ever starve neither a third nor a timer") {
  test_executor on = each_executor({});
  const auto kind = each_channel(0);
  play(on, [&]() -> task<> {
    auto ends = kind.make<int>();
    const auto ping = [&]() -> task<> {
      for (;;) co_await ends.out.write(1);
    };
    const auto pong = [&]() -> task<> {
      for (;;) co_await ramie::select(ends.in.read(), ramie::after(1h));
    };
    const auto third = []() -> task<> {
      for (int i = 0; i < 3; ++i) co_await ramie::yield();
      co_await ramie::sleep_for(1ms);
    };
    ensure((co_await ramie::race(ping(), pong(), third())).index() == 2);
  });
}

TEST_CASE("a ticker does not drift, skips what it has missed, and keeps a tick that loses") {
  test_executor on = each_executor();
  play(on, []() -> task<> {
    ramie::ticker clock(10s);
    for (int i = 1; i <= 5; ++i) {
      co_await ramie::sleep_for(3s);
      ensure(co_await clock.tick() == time_point(10s * i));
      ensure(ramie::now() == time_point(10s * i));
    }
    co_await ramie::sleep_for(35s);
    ensure((co_await ramie::select_first(ramie::after(0s), clock.tick())).index() == 0);
    ensure(co_await clock.tick() == time_point(60s));
    ensure((co_await ramie::select(clock.tick(), ramie::after(1s))).index() == 1);
    ensure(co_await clock.tick() == time_point(90s));
  });
}

TEST_CASE("fibres that share a ticker get a tick each") {
  test_executor on = each_executor();
  play(on, []() -> task<> {
    ramie::ticker limit(50ms);
    for (int round = 0; round < 2; ++round) {
      std::vector<task<time_point>> waits;
      waits.reserve(10);
      for (int i = 0; i < 10; ++i) waits.push_back(ramie::as_task(limit.tick()));
      const std::vector<time_point> ticks = co_await ramie::all(std::move(waits));
      ensure(std::set(ticks.begin(), ticks.end()).size() == 10);
    }
    ensure(ramie::now() == time_point(1s));
  });
}

TEST_CASE("a tick that one fibre gives up goes to the next that asks") {
  test_executor on = each_executor();
  play(on, []() -> task<> {
    ramie::ticker limit(10s);
    const auto first = co_await ramie::spawn(limit.tick());
    co_await settle();
    const auto second = co_await ramie::spawn(limit.tick());
    co_await settle();
    first.cancel();
    co_await settle();
    ensure(co_await limit.tick() == time_point(10s));
    ensure(co_await limit.tick() == time_point(30s));
    ensure(second.result() == time_point(20s));
  });
}

TEST_CASE("a wait may outlive its ticker, and a copy of a ticker has ticks of its own") {
  ramie::scheduler fibres({.virtual_time = true});
  auto wait = ramie::as_task(ramie::ticker(1s).tick());
  CHECK(fibres.run(std::move(wait)) == time_point(1s));
  ramie::ticker original(1s);
  fibres.run(original.tick());
  ramie::ticker copy = original;
  const auto [a, b] = fibres.run(ramie::all(original.tick(), copy.tick()));
  CHECK(a == time_point(3s));
  CHECK(b == time_point(3s));
}

TEST_CASE("a ticker made outside a fibre counts from its first wait, and needs a period") {
  ramie::scheduler fibres({.virtual_time = true});
  ramie::ticker clock(10s);
  fibres.run(ramie::sleep_for(3s));
  CHECK(fibres.run(clock.tick()) == time_point(13s));
  ramie::ticker never(ramie::duration::max());
  CHECK_FALSE(fibres.run(ramie::timeout(24h, never.tick())));
  CHECK_MISUSE(ramie::ticker(0s), "period");
  CHECK_MISUSE(ramie::ticker(-1s), "period");
}

TEST_CASE("shuffling reaches every order and every arm, and a seed replays its run") {
  const auto run_with = [](std::uint64_t seed) {
    ramie::scheduler fibres({.shuffle_seed = seed});
    std::string log;
    for (const char name : {'a', 'b', 'c'}) {
      fibres.spawn([&log, name]() -> task<> {
        const auto won = co_await ramie::select(ramie::after(0s), ramie::after(0s));
        log += {name, won.index() == 0 ? '0' : '1'};
      });
    }
    fibres.run();
    return log;
  };
  std::set<std::string> seen;
  for (std::uint64_t seed = 0; seed < 1000; ++seed) {
    const std::string log = run_with(seed);
    REQUIRE(run_with(seed) == log);
    seen.insert(log);
  }
  CHECK(seen.size() == 48);  // 3! orders, and 2 arms for each of the 3
}

TEST_CASE("run_ready() runs what is ready, waits for nothing, and says whether more is to come") {
  ramie::scheduler fibres({.virtual_time = GENERATE(false, true)});
  CHECK_FALSE(fibres.run_ready());
  CHECK_FALSE(fibres.next_deadline());

  auto ends = ramie::shared_channel<int>();
  const auto start = fibres.now();
  const auto reader = fibres.spawn(ends.in.read());
  const auto sleeper = fibres.spawn(ramie::sleep_until(start + 1h));
  CHECK(fibres.run_ready());
  CHECK(fibres.next_deadline() == start + 1h);

  sleeper.cancel();
  CHECK(fibres.run_ready());
  CHECK_FALSE(fibres.next_deadline());
  CHECK(ends.out.try_write(7));
  CHECK_FALSE(fibres.run_ready());
  CHECK(reader.result() == 7);
}

TEST_CASE("a host that sleeps until next_deadline() finds the timer due") {
  ramie::scheduler fibres;
  const auto sleeper = fibres.spawn(ramie::sleep_for(2ms));
  int frames = 0;
  for (; fibres.run_ready(); ++frames)
    std::this_thread::sleep_until(fibres.next_deadline().value());
  CHECK(frames <= 1);
  CHECK(sleeper.done());
}

TEST_CASE("run_for() moves virtual time by exactly its span") {
  int count = 0;
  ramie::scheduler fibres({.virtual_time = true});
  const auto counter = fibres.spawn(count_seconds(count));
  CHECK(fibres.run_for(2500ms));
  CHECK((count == 2 && fibres.now() == time_point(2500ms)));
  CHECK(fibres.run_for(500ms));
  CHECK((count == 3 && fibres.now() == time_point(3s)));
  CHECK(fibres.run_for(-1s));
  counter.cancel();
  CHECK_FALSE(fibres.run_for(1min));
  CHECK((count == 3 && fibres.now() == time_point(63s)));
}

TEST_CASE("run_for() returns from fibres that never rest, and from a longer wait") {
  ramie::scheduler fibres;
  const bool busy = GENERATE(false, true);
  const auto job = fibres.spawn([busy]() -> task<> {
    for (;;) co_await ramie::sleep_for(busy ? 0h : 1h);
  });
  const auto start = fibres.now();
  CHECK(fibres.run_for(2ms));
  CHECK(fibres.now() - start >= 2ms);
  CHECK(fibres.run_for(0s));
  job.cancel();
  CHECK_FALSE(fibres.run_for(std::chrono::hours::max()));
}

}  // namespace
