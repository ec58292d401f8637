// parallel_map, parallel_map_unordered and parallel_for_each.
#include <algorithm>
#include <condition_variable>
#include <memory>
#include <mutex>
#include <numeric>

#include "tests/pipeline/parts.h"
#include "tests/support/script.h"

using namespace ramie;

namespace {

task<int> sleep_that_long(int seconds) {
  co_await sleep_for(seconds * 1s);
  co_return seconds;
}

int same(int value) { return value; }

ints first_naturals(int count) {
  ints values(count);
  std::iota(values.begin(), values.end(), 1);
  return values;
}

}  // namespace

TEST_CASE("parallel_map keeps order when later values are done sooner") {
  test_executor on = each_executor();
  const ints seconds{9, 5, 1, 3, 2, 1, 1};
  CHECK(collect(on, from(seconds) | parallel_map(3, sleep_that_long)) == seconds);
  CHECK(elapsed(on) == 9s + 3s + 1s);
}

TEST_CASE("parallel_map has no more in flight than its width") {
  test_executor on = each_executor();
  const int width = GENERATE(1, 2, 7);
  std::atomic<int> begun = 0;
  const auto begin = [&](int /*value*/) { return ++begun; };
  CHECK(on.run(naturals() | parallel_map(width, begin) | idling(begun)) == width);
}

TEST_CASE("parallel_map calls a plain function on several threads at once") {
  std::mutex lock;
  std::condition_variable changed;
  int arrived = 0;
  const auto meet_the_other = [&](int /*value*/) {
    std::unique_lock guard(lock);
    ++arrived;
    changed.notify_all();
    return changed.wait_for(guard, 30s, [&] { return arrived == 2; }) ? 1 : 0;
  };
  CHECK(pool(2).run(one_to(2) | parallel_map(2, meet_the_other) | sum()) == 2);
}

TEST_CASE("parallel_map deals values in turn to the states of with_state") {
  test_executor on = each_executor();
  const auto count_calls = with_state([] { return 0; }, [](int& calls, int) { return ++calls; });
  CHECK(collect(on, one_to(5) | parallel_map(2, count_calls)) == ints{1, 1, 2, 2, 3});
}

TEST_CASE("with no limits given, every value comes out in order") {
  test_executor on = each_executor();
  const int count = GENERATE(0, 1, 5000);
  CHECK(collect(on, one_to(count) | parallel_map(same)) == first_naturals(count));
}

TEST_CASE("with no limits given, calls that wait overlap, and what is in flight is bounded") {
  test_executor on = each_executor();
  CHECK(on.run(repeat(1, 8) | parallel_map(sleep_that_long) | sum()) == 8);
  CHECK(elapsed(on) == 1s);
  std::atomic<int> taken = 0;
  CHECK(on.run(naturals() | counting(taken) | parallel_map(same) | idling(taken)) <= 4 * 512 + 1);
}

TEST_CASE("the width limits the calls, and the window the values") {
  test_executor on = each_executor();
  const ints seconds{6, 1, 1, 1, 1, 1, 1};
  const auto [window, time] = GENERATE(table<std::size_t, int>({{7, 6}, {4, 8}, {1, 12}}));
  const int_stage sleeps = parallel_map({.width = 2, .window = window}, sleep_that_long);
  CHECK(collect(on, from(seconds) | sleeps) == seconds);
  CHECK(elapsed(on) == time * 1s);

  std::atomic<int> taken = 0;
  const int waiting_to_write = 1;
  const int_stage copies = parallel_map({.window = window}, same);
  CHECK(std::cmp_equal(on.run(counted_naturals(taken) | copies | idling(taken)),
                       window + waiting_to_write));
}

TEST_CASE("a batch never waits for more input") {
  test_executor on = each_executor();
  auto requests = channel<int>(2000);
  for (int i = 1; i <= 2000; ++i) REQUIRE(requests.out.try_write(i));
  // After a flood that makes batches long, each request follows from the reply before it.
  const auto ask_again = [&](int reply) {
    if (reply == 2100) requests.out.close();
    if (reply >= 2000 && reply < 2100) ensure(requests.out.try_write(reply + 1));
  };
  CHECK(collect(on, from(requests.in) | parallel_map(same) | inspect(ask_again)).size() == 2100);
}

TEST_CASE("a slow call holds up neither the values behind it nor the results before it") {
  test_executor on(2);
  const int slow = GENERATE(1, 3001, 3070);
  std::atomic<int> calls = 0;
  std::atomic<int> passed_on = 0;
  const auto work = [&](int value) {
    ++calls;
    if (value == slow) ensure(eventually([&] { return calls == slow + 999; }));
    if (value == slow) ensure(eventually([&] { return passed_on == slow - 1; }));
    return value;
  };
  const int_stage stage = parallel_map({.width = 2, .window = 1000}, work);
  CHECK(collect(on, one_to(5000) | stage | counting(passed_on)) == first_naturals(5000));
}

TEST_CASE("parallel_map_unordered gives results as they are ready, however slow the first") {
  test_executor on = each_executor();
  CHECK(collect(on, from({5, 1, 3, 7}) | parallel_map_unordered(2, sleep_that_long)) ==
        ints{1, 3, 5, 7});
  ints seconds(1000, 1);
  seconds.front() = 5000;
  CHECK(collect(on, from(seconds) | parallel_map_unordered(2, sleep_that_long)).back() == 5000);

  ints all = collect(on, one_to(5000) | parallel_map_unordered(3, same));
  std::ranges::sort(all);
  CHECK(all == first_naturals(5000));
}

TEST_CASE("parallel_for_each returns once every call has") {
  test_executor on = each_executor();
  on.run(repeat(1, 8) | parallel_for_each(4, sleep_that_long));
  CHECK(elapsed(on) == 2s);
  std::atomic<int> total = 0;
  on.run(one_to(5000) | parallel_for_each(3, [&](int value) { total += value; }));
  CHECK(total == 5000 * 5001 / 2);
}

TEST_CASE("values and functions need not be copyable, and none is left behind") {
  const leak_check leaks;
  test_executor on = each_executor();
  const auto box = [](int value) { return std::make_unique<tracked>(value); };
  auto add = [more = box(1)](std::unique_ptr<tracked> boxed) {
    return std::make_unique<tracked>(boxed->value() + more->value());
  };
  const auto unbox = [](const std::unique_ptr<tracked>& boxed) { return boxed->value(); };
  CHECK(on.run(naturals() | map(box) | parallel_map(std::move(add)) | map(unbox) | take(3) |
               sum()) == 2 + 3 + 4);
}

TEST_CASE("a call that throws or is reaped ends the pipeline with an exception") {
  test_executor on = each_executor();
  const auto fail = [](int value) { return value == 700 ? throw std::range_error("700") : value; };
  CHECK_THROWS_AS(on.run(naturals() | parallel_map(fail) | sum()), std::range_error);
  CHECK_THROWS_AS(on.run(naturals() | parallel_for_each(2, fail)), std::range_error);

  const auto starve = [](int value) -> task<int> {
    const reader<int> ended = channel<int>().in;
    if (value == 4) co_await ended.read();
    co_return value;
  };
  CHECK_THROWS_AS(on.run(naturals() | parallel_map(starve) | sum()), starved);
  CHECK_THROWS_AS(on.run(one_to(4) | parallel_map(1, starve) | sum()), starved);
  CHECK_THROWS_AS(on.run(naturals() | parallel_map_unordered(2, starve) | sum()), starved);
  CHECK_THROWS_AS(on.run(naturals() | parallel_for_each(2, starve)), starved);
}

TEST_CASE("a limit of zero is refused by name") {
  CHECK_MISUSE(parallel_map(0, odd), "parallel_map() needs a width of at least 1");
  CHECK_MISUSE(parallel_map({.width = 0}, odd), "parallel_map() needs a width of at least 1");
  CHECK_MISUSE(parallel_map({.window = 0}, odd), "parallel_map() needs a window of at least 1");
  CHECK_MISUSE(parallel_map_unordered(0, odd), "parallel_map_unordered() needs a width");
  CHECK_MISUSE(parallel_for_each(0, odd), "parallel_for_each() needs a width");
}
