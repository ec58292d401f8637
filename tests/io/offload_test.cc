#include <atomic>
#include <functional>
#include <future>
#include <latch>
#include <memory>
#include <stdexcept>
#include <thread>
#include <vector>

#include "tests/io/fixtures.h"
#include "tests/support/errors.h"
#include "tests/support/tracked.h"

namespace {

task<> until(const std::atomic<bool>& flag) {
  while (!flag) co_await ramie::sleep_for(100us);
}

// Lends a local to a call that keeps using it until it is told to stop, and a little longer.
task<> lend(std::atomic<bool>& started, std::atomic<int>& last_seen) {
  const tracked local(7);
  co_await io::offload([&](const std::stop_token& stop) {
    started = true;
    while (!stop.stop_requested()) std::this_thread::sleep_for(100us);
    std::this_thread::sleep_for(2ms);
    last_seen = local.value();
  });
}

}  // namespace

TEST_CASE("an offloaded call runs on another thread, and gives its value or its exception") {
  auto on = each_real_executor();
  on.run([&]() -> task<> {
    const auto there = co_await io::offload([] { return std::this_thread::get_id(); });
    CHECK(there != std::this_thread::get_id());
  });
  CHECK(*on.run(io::offload([p = std::make_unique<int>(3)]() mutable { return std::move(p); })) ==
        3);
  CHECK_THROWS_AS(on.run(io::offload([] { throw std::domain_error("no"); })), std::domain_error);
}

TEST_CASE("calls block side by side, and fibres run meanwhile") {
  auto on = each_real_executor();
  constexpr int count = 16;
  std::latch everybody(count + 1);
  std::atomic<int> returned = 0;
  for (int i = 0; i < count; ++i) {
    on.spawn(io::offload([&] {
      everybody.arrive_and_wait();
      ++returned;
    }));
  }
  on.spawn([&]() -> task<> {
    co_await until_waiting(on, count);
    everybody.count_down();
  });
  CHECK(on.finish().finished == count + 1);
  CHECK(returned == count);
}

TEST_CASE("a call may use the blocking side of a shared channel") {
  auto on = each_real_executor();
  const auto numbers = ramie::shared_channel<int>();
  const auto both = on.run(
      ramie::all(io::offload([&] { return numbers.out.blocking_offer(5); }), numbers.in.read()));
  CHECK(both == std::tuple(true, 5));
}

TEST_CASE("a timeout ends a call that blocks on a channel with its stop token") {
  auto on = each_real_executor();
  const auto ends = ramie::shared_channel<std::unique_ptr<int>>();
  auto value = std::make_unique<int>(5);
  std::atomic<int> calls = 0;
  const auto offer = [&](const std::stop_token& stop) {
    ++calls;
    return ends.out.blocking_offer(value, stop);
  };
  const auto next = [&](const std::stop_token& stop) {
    ++calls;
    return ends.in.blocking_next(stop);
  };
  // On a busy machine the deadline may come before the call has a thread.
  while (calls < 1) CHECK(!on.run(ramie::timeout(5ms, io::offload(offer))));
  CHECK(value != nullptr);
  CHECK(!ends.in.try_read());
  while (calls < 2) CHECK(!on.run(ramie::timeout(5ms, io::offload(next))));
  CHECK(!ends.out.try_write(value));
}

TEST_CASE("a cancelled fibre keeps what it has lent until the call returns") {
  const leak_check leaks;
  auto on = each_real_executor();
  std::atomic<bool> started = false;
  std::atomic<int> last_seen = 0;
  CHECK(on.run(ramie::race(lend(started, last_seen), until(started))).index() == 1);
  CHECK(last_seen == 7);
}

TEST_CASE("destroying an executor tells a borrowing call to stop, and waits for it") {
  const leak_check leaks;
  auto on = each_real_executor();
  std::atomic<bool> started = false;
  std::atomic<int> last_seen = 0;
  on.spawn(lend(started, last_seen));
  on.spawn([&]() -> task<> {
    co_await until(started);
    on->stop();
  });
  on.finish();
  on.destroy();
  CHECK(last_seen == 7);
}

TEST_CASE("a detached call holds up neither a cancel nor its executor's end") {
  auto on = each_real_executor();
  const auto started = std::make_shared<std::atomic<bool>>(false);
  std::promise<void> gate;
  auto result = std::make_shared<int>();
  const std::weak_ptr<int> watched = result;
  auto call = io::offload_detached([started, opened = gate.get_future(), kept = std::move(result)] {
    *started = true;
    opened.wait();
    return kept;
  });
  const auto outcome = on.run(ramie::race(std::move(call), until(*started)));
  CHECK(outcome.index() == 1);
  on.destroy();
  CHECK_FALSE(watched.expired());
  gate.set_value();
  while (!watched.expired()) std::this_thread::sleep_for(100us);
}

TEST_CASE("a call that captures nothing is not waited for") {
  auto on = each_real_executor();
  static std::atomic<int> released;
  released = 0;
  static std::atomic<bool> started;
  started = false;
  const auto block = [] {
    started = true;
    while (released == 0) std::this_thread::sleep_for(100us);
    released = 2;
  };
  const auto impatient = [&]() -> task<bool> {
    const auto call = co_await ramie::spawn(io::offload(block));
    co_await until(started);
    call.cancel();
    while (!call.done()) co_await ramie::yield();
    co_return released == 0;
  };
  CHECK(on.run(impatient));
  released = 1;
  while (released != 2) std::this_thread::sleep_for(100us);
}

TEST_CASE("a fibre that has been cancelled starts no call") {
  auto on = each_real_executor();
  std::atomic<bool> called = false;
  on.run(ramie::with_scope([&](ramie::scope& s) -> task<> {
    s.cancel();
    co_await io::offload([&] { called = true; });
  }));
  CHECK_FALSE(called);
}

TEST_CASE("a blocking source gives all that it has emitted, and then its exception") {
  auto on = each_real_executor();
  std::function<bool(int)> kept;
  const auto three = io::blocking_source<int>([&](std::function<bool(int)> emit) {
    for (int i = 1; i <= 3; ++i) emit(i);
    kept = std::move(emit);
    throw std::runtime_error("broken");
  });
  std::vector<int> values;
  std::string error;
  const auto note = [&](const std::exception_ptr& thrown) {
    error = text_of_thrown<std::runtime_error>([&] { std::rethrow_exception(thrown); });
  };
  on.run(ramie::recover(three, note) | ramie::into(values));
  CHECK(values == std::vector{1, 2, 3});
  CHECK(error == "broken");
  on.destroy();
  CHECK_FALSE(kept(4));
}

TEST_CASE("a blocking source is told when nobody reads, and is waited for") {
  auto on = each_real_executor();
  std::atomic<bool> has_begun = false;
  bool has_returned = false;
  const auto endless = io::blocking_source<int>([&](auto emit, const std::stop_token& stop) {
    has_begun = true;
    while (emit(1)) continue;
    while (!stop.stop_requested()) std::this_thread::sleep_for(100us);
    has_returned = true;
  });
  SECTION("the sink ends") { on.run(endless | ramie::take(3) | ramie::discard()); }
  SECTION("it times out") {
    const auto stuck = ramie::for_each([](int) -> task<> { co_await ramie::after(1h); });
    while (!has_begun) CHECK_FALSE(on.run(ramie::timeout(5ms, endless | stuck)));
  }
  CHECK(has_returned);
}
