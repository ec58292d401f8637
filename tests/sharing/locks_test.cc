// semaphore and mutex, and the small waits that need no file of their own.
#include <atomic>
#include <chrono>
#include <memory>
#include <optional>
#include <sstream>
#include <stdexcept>
#include <stop_token>
#include <string>
#include <thread>
#include <vector>

#include "tests/support/errors.h"
#include "tests/support/script.h"

namespace {

using namespace std::chrono_literals;
using Catch::Contains;
using ramie::task;

task<> hold(ramie::semaphore seats, ramie::duration span) {
  const auto permit = co_await seats.acquire();
  co_await ramie::sleep_for(span);
}

task<> lock_once(ramie::mutex lock) { const auto guard = co_await lock.lock(); }

struct lock_by_hand final : ramie::continuation {
  lock_by_hand(ramie::mutex lock, int times) : lock(std::move(lock)), times(times) {}
  ramie::step resume() override { return pc++ < times ? call(lock.lock(), guard) : done(); }

  ramie::mutex lock;
  int times;
  ramie::mutex::guard guard;
};

task<int> give_after(ramie::duration span, int value) {
  co_await ramie::sleep_for(span);
  if (value < 0) throw std::domain_error("negative");
  co_return value;
}

}  // namespace

TEST_CASE("a semaphore lets in its count at a time, in the order of arrival") {
  test_executor on = each_executor();
  std::vector<ramie::duration> entered(6);
  const ramie::semaphore seats(2);
  const auto visit = [&](int number) -> task<> {
    co_await ramie::sleep_for(number * 1s);
    const auto permit = co_await seats.acquire();
    entered[number] = ramie::now().time_since_epoch();
    co_await ramie::sleep_for(10s);
  };
  play(on, [&]() -> task<> {
    for (int i = 0; i < 6; ++i) co_await ramie::spawn(visit(i));
  });
  CHECK(entered == std::vector<ramie::duration>{0s, 1s, 10s, 11s, 20s, 21s});
}

TEST_CASE("the try forms never wait, and never go before a waiter") {
  test_executor on = each_executor();
  const ramie::mutex lock;
  CHECK(lock.try_lock());
  play(on, [&]() -> task<> {
    const ramie::semaphore seat(1);
    auto permit = seat.try_acquire();
    ensure(permit && *permit && !seat.try_acquire());
    co_await ramie::spawn(hold(seat, 1s));
    co_await settle();
    permit->reset();
    ensure(!*permit && !seat.try_acquire());
    const auto guard = co_await lock.lock();
    ensure(!lock.try_lock());
  });
}

TEST_CASE("no permit is lost to a timeout, a cancel, a losing arm or a dropped result") {
  test_executor on = each_executor();
  play(on, []() -> task<> {
    const ramie::semaphore seat(1);
    auto permit = co_await seat.acquire();
    const auto late = co_await ramie::timeout(1s, seat.acquire());
    const auto lost = co_await ramie::select(seat.acquire(), ramie::after(1s));
    ensure(!late && lost.index() == 1);
    const auto early = co_await ramie::spawn(hold(seat, 1h));
    const auto granted = co_await ramie::spawn(hold(seat, 1h));
    co_await settle();
    early.cancel();
    permit.reset();
    granted.cancel();
    co_await ramie::spawn(seat.acquire());
    co_await settle();
    const auto twice = co_await ramie::select(seat.acquire(), seat.acquire());
    ensure(!seat.try_acquire());
  });
}

TEST_CASE("a permit that meets a deadline is held, or passes to the next waiter") {
  test_executor on = each_executor({.virtual_time = true, .shuffle_seed = GENERATE(1U, 2U, 3U)});
  play(on, []() -> task<> {
    const ramie::semaphore seat(1);
    const auto keep = [](ramie::semaphore::permit /*held*/) -> task<> {
      co_await ramie::sleep_for(1s);
    };
    auto permit = co_await seat.acquire();
    co_await ramie::spawn(keep(std::move(permit)));
    co_await ramie::all(ramie::timeout(1s, hold(seat, 0s)), hold(seat, 0s));
    co_await settle();
    ensure(seat.try_acquire().has_value());
  });
}

TEST_CASE("a permit comes back from a fibre that is destroyed before it could resume") {
  const ramie::semaphore seat(1);
  auto permit = seat.try_acquire();
  {
    ramie::scheduler fibres;
    fibres.spawn(hold(seat, 1h));
    CHECK(fibres.run().stuck.size() == 1);
    permit.reset();
    CHECK(!seat.try_acquire());
  }
  CHECK(seat.try_acquire());
}

TEST_CASE("a wait for a permit that another thread holds keeps run() going") {
  test_executor on = each_executor();
  const ramie::semaphore seat(1);
  std::atomic<bool> is_held = false;
  const std::jthread other([&] {
    const auto permit = seat.try_acquire();
    is_held = true;
    eventually([&] {
      const auto fibres = on->snapshot().fibres;
      return !fibres.empty() && !fibres[0].waits.empty();
    });
  });
  REQUIRE(eventually([&] { return is_held.load(); }));
  CHECK(on.run(seat.acquire()));
}

TEST_CASE("a stuck report names the semaphore, the mutex and its holder") {
  test_executor on = each_executor();
  const ramie::semaphore seat("seats", 1);
  const ramie::mutex lock("accounts");
  on.spawn("teller", [&]() -> task<> {
    const auto permit = co_await seat.acquire();
    const auto guard = co_await lock.lock();
    co_await ramie::spawn(lock_once(lock));
    co_await hold(seat, 1s);
  });
  std::ostringstream text;
  text << on.finish();
  CHECK_THAT(text.str(), Contains("waiting to acquire semaphore 'seats' (1 of 1 taken)") &&
                             Contains("lock mutex 'accounts', held by fibre 'teller' (locked at"));
}

TEST_CASE("locking a mutex that the fibre holds is an error, wherever the guard came from") {
  test_executor on = each_executor();
  const ramie::mutex lock;
  const auto directly = [&]() -> task<> {
    const auto guard = co_await lock.lock();
    co_await lock_once(lock);
  };
  const auto from_a_child = [&]() -> task<> {
    const auto guard = co_await ramie::timeout(1s, lock.lock());
    co_await lock_once(lock);
  };
  CHECK_MISUSE(on.run(directly), "already holds");
  CHECK_MISUSE(on.run(from_a_child), "already holds");
  CHECK_MISUSE(on.run(ramie::make_task<lock_by_hand>(lock, 2)), "already holds");
  on.run(ramie::make_task<lock_by_hand>(lock, 1));
  CHECK(lock.try_lock());
}

TEST_CASE("a new fibre is not taken for a holder that has ended") {
  test_executor on = each_executor();
  const ramie::mutex lock;
  ramie::mutex::guard kept;
  const auto keep = [&]() -> task<> { kept = co_await lock.lock(); };
  on.spawn(keep());
  on.finish();
  for (int i = 0; i < 10; ++i) on.spawn(lock_once(lock));
  CHECK(on.finish().stuck.size() == 10);
  kept.reset();
  CHECK(on.finish().finished == 10);
}

TEST_CASE("nor is one that has moved a guard of its own") {
  const ramie::mutex lock;
  const ramie::mutex other;
  ramie::mutex::guard kept;
  ramie::scheduler s;
  s.run([&]() -> task<> { kept = co_await lock.lock(); });
  const auto move_then_lock = [&]() -> task<> {
    ramie::mutex::guard own;
    own = co_await other.lock();
    own.reset();
    co_await lock_once(lock);
  };
  for (int i = 0; i < 10; ++i) s.spawn(move_then_lock);
  CHECK(s.run().stuck.size() == 10);
}

task<int> lock_at_each_depth(const ramie::mutex& lock, int depth) {
  auto won = co_await ramie::select(lock.lock(), ramie::after(1h));
  const std::size_t arm = won.index();
  won.emplace<1>();
  int deeper = 0;
  if (depth > 1) deeper = co_await lock_at_each_depth(lock, depth - 1);
  co_return deeper + (arm == 0 ? 1 : 0);
}

// A walk down the stack at each lock would take minutes.
TEST_CASE("a guard is moved as quickly at any depth of calls") {
  const ramie::mutex lock;
  CHECK(ramie::run(lock_at_each_depth(lock, 300'000)) == 300'000);
}

TEST_CASE("a count of zero and a lock that was moved from are errors") {
  CHECK_MISUSE(ramie::semaphore(0), "at least 1, not 0");
  CHECK_MISUSE(ramie::semaphore(-3), "at least 1, not -3");
  ramie::mutex lock;
  const ramie::mutex other = std::move(lock);
  CHECK_MISUSE(lock.try_lock(), "is empty");  // NOLINT(bugprone-use-after-move)
}

TEST_CASE("join_any gives the index of a fibre that is over, and leaves its value") {
  test_executor on = each_executor();
  play(on, []() -> task<> {
    std::vector<ramie::handle<int>> jobs;
    for (const int value : {3, 1, 2}) {
      auto job = co_await ramie::spawn(give_after(value * 1s, value));
      jobs.push_back(std::move(job));
    }
    const auto early = co_await ramie::select(ramie::join_any(jobs), ramie::after(1ms));
    ensure(early.index() == 1);
    for (int expected = 1; expected <= 3; ++expected) {
      const std::size_t index = co_await ramie::join_any(jobs);
      const auto again = co_await ramie::timeout(1ms, ramie::join_any(jobs));
      ensure(again == index && jobs[index].result() == expected);
      jobs.erase(jobs.begin() + static_cast<std::ptrdiff_t>(index));
    }
  });
}

TEST_CASE("an exception that join_any has seen still comes from result(), or else from run()") {
  test_executor on = each_executor();
  const auto watch = [](bool asks) -> task<> {
    std::vector<ramie::handle<int>> jobs(1);
    jobs[0] = co_await ramie::spawn(give_after(1s, -1));
    const std::size_t index = co_await ramie::join_any(jobs);
    if (asks)
      ensure(text_of_thrown<std::domain_error>([&] { jobs[index].result(); }) == "negative");
  };
  on.run(watch(true));
  CHECK_THROWS_AS(on.run(watch(false)), std::domain_error);
}

TEST_CASE("join_any refuses an empty handle and an empty range") {
  CHECK_MISUSE(ramie::join_any(std::vector<ramie::handle<>>(1)), "handle 0 of join_any() is empty");
  CHECK_MISUSE(ramie::join_any(std::vector<ramie::handle<>>()), "empty range");
}

TEST_CASE("a plain thread gives up at its deadline or its stop token, and keeps its value") {
  const std::size_t capacity = GENERATE(0U, 1U);
  const auto ends = ramie::shared_channel<std::unique_ptr<int>>(capacity);
  const auto start = std::chrono::steady_clock::now();
  CHECK(!ends.in.blocking_next_for(2ms));
  CHECK(std::chrono::steady_clock::now() - start >= 2ms);
  CHECK(!ends.in.has_ended());
  CHECK(ends.out.blocking_offer_for(std::make_unique<int>(1), 0s) == (capacity == 1));
  auto value = std::make_unique<int>(2);
  CHECK(!ends.out.blocking_offer_for(value, 0.001s));

  std::stop_source stop;
  stop.request_stop();
  CHECK(!ends.in.blocking_next(stop.get_token()));
  CHECK(ends.in.blocking_next_for(-1s).has_value() == (capacity == 1));
  CHECK(!ends.out.blocking_offer(value, stop.get_token()));
  REQUIRE(value != nullptr);

  const std::jthread other([&] { ends.out.blocking_offer_for(value, std::chrono::hours::max()); });
  CHECK(*ends.in.blocking_next_for(1min).value() == 2);
  ends.out.close();
  CHECK(!ends.in.blocking_next_for(1h));
  CHECK(ends.in.has_ended());
}

TEST_CASE("the timed forms are for a plain thread on a shared channel") {
  CHECK_MISUSE(ramie::channel<int>().in.blocking_next_for(1s), "blocking_next_for() was called on");
  const auto block = []() -> task<> {
    ramie::shared_channel<int>().out.blocking_offer_for(1, 1s);
    co_return;
  };
  CHECK_MISUSE(ramie::run(block), "blocking_offer_for() was called from a fibre");
}

TEST_CASE("an end tells its size, its capacity and whether it has ended") {
  const auto kind = each_channel();
  auto [out, in] = kind.make<int>();
  CHECK((in.capacity() == kind.capacity && out.capacity() == kind.capacity));
  for (std::size_t sent = 1; out.try_write(0); ++sent) CHECK(in.size() == sent);
  CHECK(out.size() == kind.capacity);
  CHECK(!(in.has_ended() || out.has_ended()));
  SECTION("a reader has ended only once it has taken the last value") {
    out.close();
    CHECK(out.has_ended());
    for (; in.size() > 0; static_cast<void>(in.try_read())) CHECK(!in.has_ended());
    CHECK(in.has_ended());
  }
  SECTION("nothing is held once the last reader has gone") {
    in.reset();
    CHECK((out.has_ended() && out.size() == 0));
    CHECK_MISUSE(in.size(), "is empty");
  }
}
