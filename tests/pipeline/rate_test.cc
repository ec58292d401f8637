// rate_limit and throttle.
#include <thread>

#include "tests/pipeline/parts.h"

using namespace ramie;

namespace {

// The millisecond at which each value comes.
ints arrivals(test_executor& on, int_source values) {
  const time_point start = on->now();
  return collect(on, std::move(values) | map([start](int /*value*/) {
                       return static_cast<int>((now() - start) / 1ms);
                     }));
}

task<> acquire_times(rate_limit limit, int count) {
  for (int i = 0; i < count; ++i) co_await limit.acquire();
}

}  // namespace

TEST_CASE("throttle spaces values evenly, and idle time earns at most its burst") {
  test_executor on = each_executor();
  CHECK(arrivals(on, one_to(4) | throttle(3, 1s)) == ints{0, 333, 666, 1000});
  CHECK(arrivals(on, on_the_second({0, 0, 0, 9, 9, 9, 9}) | throttle(10, 1s, {.burst = 2})) ==
        ints{0, 0, 100, 9000, 9000, 9100, 9200});
}

TEST_CASE("a rate is exact, even if its tokens are not a whole number of ticks apart") {
  test_executor on = each_executor();
  on->start_profile();
  const duration span = GENERATE(1ns, 1000ns);
  on.run(repeat(1, 3001) | throttle(3, span) | discard());
  CHECK(elapsed(on) == 1000 * span);
  CHECK(rows_of(on->stop_profile()) == "1 repeat 0>3001, 2 throttle 3001>3001, 3 discard 3001>0, ");
}

TEST_CASE("fibres that share a rate_limit get its rate between them") {
  test_executor on = each_executor();
  const rate_limit limit(100, 1s);
  on.run(all(acquire_times(limit, 50), acquire_times(limit, 50), acquire_times(limit, 1)));
  CHECK(elapsed(on) == 1s);
}

TEST_CASE("an acquire that loses or is cancelled has taken no token") {
  test_executor on = each_executor();
  const rate_limit limit(1, 1s);
  on.run([&]() -> task<> {
    co_await limit.acquire();
    co_await all(timeout(1ms, limit.acquire()), timeout(2ms, acquire_times(limit, 1)),
                 select(limit.acquire(), after(3ms)));
    co_await acquire_times(limit, 2);
  });
  CHECK(elapsed(on) == 2s);
}

TEST_CASE("tokens that come due while a fibre is woken late are not lost") {
  const rate_limit limit(1000, 1s);
  const auto hog = []() -> task<> {
    std::this_thread::sleep_for(50ms);
    co_return;
  };
  const time_point start = now();
  int caught_up = 0;
  long due = 0;
  const auto wait_and_count = [&]() -> task<> {
    while (limit.try_acquire()) {
    }
    co_await acquire_times(limit, 2);
    while (limit.try_acquire()) ++caught_up;
    due = (now() - start) / 1ms;
  };
  run(all(wait_and_count, hog));
  CHECK(caught_up <= due);
  CHECK((caught_up >= 40 || due < 50 || due > 54));  // unless the test itself has been held up
}

TEST_CASE("throttle loses no value when a spread chain becomes one loop again") {
  test_executor on(2, {});
  const int_source ones = repeat(1, 2000) | parallel_map([](int value) { return value; });
  for (int run = 0; run < 20; ++run) CHECK(on.run(ones | throttle(100'000, 1s) | sum()) == 2000);
}

TEST_CASE("a rate that lets nothing through is refused by name") {
  CHECK_MISUSE(throttle(0, 1s), "throttle() needs a count of at least 1");
  CHECK_MISUSE(throttle(1, 0s), "throttle() needs a span that is more than zero");
  CHECK_MISUSE(throttle(1, 1s, {.burst = 0}), "throttle() needs a burst of at least 1");
  CHECK_MISUSE(rate_limit(-1, 1s), "a rate_limit needs a count of at least 1");
}
