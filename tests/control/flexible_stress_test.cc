#include <atomic>
#include <functional>
#include <memory>
#include <random>
#include <thread>
#include <vector>

#include "tests/control/helpers.h"
#include "tests/support/seed.h"

namespace {

using plain = flexible<>;
using unary = flexible<int(int)>;

void on_threads(int count, const std::function<void(int)>& job) {
  std::vector<std::jthread> threads;
  threads.reserve(count);
  for (int i = 0; i < count; ++i) threads.emplace_back(job, i);
}

}  // namespace

TEST_CASE("threads and fibres that call and kick at once each get their own answer") {
  const int rounds = 300 * soak_factor();
  ramie::pool host(2);
  flexible_system system(host);
  int turns = 0;  // guarded by nothing but the system
  const auto count = [&](plain::self& self) -> task<> {
    ++turns;
    co_await self.detach();
  };
  const plain counter(system, count, {.spinning = true});
  const auto negate = [&](unary::self& self) -> task<int> {
    const int before = turns;
    co_await ramie::yield();  // other workers get their chance, other coroutines must not
    turns = before + 1;
    co_await counter.call();
    co_await self.yield();
    co_return -self.argument();
  };
  const unary negator(system, negate, {.spinning = true});

  std::atomic<int> wrong = 0;
  const auto ask = [&]() -> task<> {
    for (int i = 0; i < rounds; ++i) {
      const int answer = co_await negator.call(i);
      wrong += answer != -i;
    }
  };
  host.spawn(ask);
  on_threads(4, [&](int thread) {
    if (thread == 0) return ramie::run(ask);
    for (int i = 0; i < rounds; ++i) {
      counter.kick();
      wrong += negator.blocking_call(thread * rounds + i) != -(thread * rounds + i);
    }
  });
  host.wait();
  CHECK(wrong == 0);
  CHECK(turns == (5 * 2 + 3) * rounds);
}

TEST_CASE("a semaphore of flexible coroutines holds threads back") {
  const int rounds = 300 * soak_factor();
  ramie::pool host(2);
  flexible_system system(host);
  int permits = 1;
  const auto take = [&](plain::self& self) -> task<> {
    while (permits == 0) co_await self.passivate();
    --permits;
    co_await self.detach();
  };
  const plain down(system, take, {.spinning = true, .attached_only = true});
  const auto give = [&](plain::self& self) -> task<> {
    ++permits;
    down.kick();
    co_await self.detach();
  };
  const plain up(system, give, {.spinning = true});

  int total = 0;
  on_threads(4, [&](int /*thread*/) {
    for (int i = 0; i < rounds; ++i) {
      down.blocking_call();
      const int before = total;
      std::this_thread::yield();
      total = before + 1;
      up.kick();
    }
  });
  CHECK(total == 4 * rounds);
}

TEST_CASE("a thread's kick is never lost to a coroutine that passivates at the same time") {
  ramie::pool host(2);
  flexible_system system(host);
  std::atomic<int> asked = 0;
  const auto ask = [&](unary::self& self) -> task<int> {
    ++asked;
    co_await ramie::yield();
    co_await self.passivate();
    co_return self.argument();
  };
  const unary asker(system, ask, {.spinning = true});
  const int rounds = 300 * soak_factor();
  const std::jthread kicker([&] {
    for (int i = 0; i < rounds; ++i) {
      while (asked == i) std::this_thread::yield();
      asker.kick();
    }
  });
  for (int i = 0; i < rounds; ++i) CHECK(asker.blocking_call(i) == i);
}

TEST_CASE("an exception reaches a calling thread") {
  ramie::pool host(1);
  flexible_system system(host);
  const plain failing(system, [](plain::self&) -> task<> {
    throw std::runtime_error("for the thread");
    co_return;
  });
  CHECK_THROWS_WITH(failing.blocking_call(), "for the thread");
}

TEST_CASE("a system may end at any moment under its callers") {
  std::mt19937_64 random(test_seed());
  ramie::pool host(2);
  for (int round = 0; round < 50 * soak_factor(); ++round) {
    auto system = std::make_unique<flexible_system>(host);
    auto borrowed = std::make_unique<int>(0);
    const auto body = [&count = *borrowed](unary::self& self) -> task<int> {
      co_await ramie::yield();
      ++count;
      co_return self.argument();
    };
    const unary echo(*system, body, {.spinning = true});
    const auto impatient = [echo]() -> task<> {
      try {
        for (;;) co_await ramie::timeout(20us, echo.call(0));
      } catch (const ramie::cancelled&) {
      } catch (const ramie::usage_error&) {
      }
    };
    host.spawn(impatient);
    const auto calls = static_cast<int>(random() % 20);
    for (int i = 0; i < calls; ++i) CHECK(echo.blocking_call(i) == i);
    system.reset();
    CHECK(*borrowed >= calls);
    borrowed.reset();
    CHECK(host.wait().stuck.empty());
  }
}
