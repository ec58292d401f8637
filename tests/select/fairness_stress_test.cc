// Which arm a select takes when several could be.
#include <ramie/ramie.h>

#include <array>
#include <atomic>
#include <chrono>
#include <stop_token>
#include <thread>
#include <utility>

#include "tests/support/script.h"
#include "tests/support/seed.h"

namespace {

using namespace std::chrono_literals;
using ramie::task;

task<> read_late(ramie::reader<int> in) {
  for (;;) {
    co_await settle();
    co_await in.read();
  }
}

TEST_CASE("arms that become ready together, after a wait, are drawn evenly") {
  test_executor on = each_executor();
  auto ends = each_channel(0).make<int>();
  std::array<int, 4> second_wins{};
  play(on, [&]() -> task<> {
    const ramie::writer<int> out = std::move(ends.out);
    const std::array same{ends.in, ends.in};
    const auto reader = co_await ramie::spawn(read_late(ends.in));
    for (int i = 0; i < 400; ++i) {
      const auto won = co_await ramie::select(out.write(0), out.write(1));
      second_wins[0] += static_cast<int>(won.index());
    }
    reader.cancel();
    co_await settle();
    for (int i = 0; i < 400; ++i) {
      const auto timers = co_await ramie::select(ramie::after(1s), ramie::after(1s));
      second_wins[1] += static_cast<int>(timers.index());
      const auto sleeper = co_await ramie::spawn(settle());
      const auto joins = co_await ramie::select(sleeper.join(), sleeper.join());
      second_wins[2] += static_cast<int>(joins.index());
      co_await ramie::spawn([&out]() -> task<> {
        co_await settle();
        co_await out.write(0);
      });
      const auto any = co_await ramie::read_any(same);
      second_wins[3] += static_cast<int>(any.index);
    }
  });
  for (const int wins : second_wins) CHECK((wins > 100 && wins < 300));
}

TEST_CASE("otherwise() never wins while some arm is ready at every instant") {
  test_executor on(GENERATE(0U, 1U), {.shuffle_seed = test_seed()});
  std::array ends{ramie::shared_channel<int>(4), ramie::shared_channel<int>(4)};
  REQUIRE(ends[0].out.try_write(0));
  // It first adds a value, and only then takes one.
  const std::jthread rival([&](const std::stop_token& stop) {
    for (unsigned i = 0; !stop.stop_requested(); ++i) {
      ensure(ends[i % 2].out.try_write(0));
      for (unsigned k = i + 1; !ends[k % 2].in.try_read();) ++k;
    }
  });
  play(on, [&]() -> task<> {
    for (int i = 0; i < 100'000 * soak_factor(); ++i) {
      const auto won =
          co_await ramie::select(ends[0].in.read(), ends[1].in.read(), ramie::otherwise());
      ensure(won.index() != 2 && ends[won.index()].out.try_write(0));
    }
  });
}

TEST_CASE("a select with otherwise() is not reaped when its other arms end as it looks") {
  test_executor on(2);
  for (int round = 0; round < 300 * soak_factor(); ++round) {
    auto first = ramie::channel<int>();
    auto second = ramie::channel<int>();
    std::atomic<bool> has_started = false;
    std::atomic<bool> are_closed = false;
    const auto poller = on.spawn([&]() -> task<int> {
      for (has_started = true; !are_closed;) {
        co_await ramie::select(first.in.read(), second.in.read(), ramie::otherwise());
      }
      co_return 1;
    });
    REQUIRE(eventually([&] { return has_started.load(); }));
    first.out.close();
    second.out.close();
    are_closed = true;
    REQUIRE(poller.blocking_join() == 1);
    on.finish();
  }
}

}  // namespace
