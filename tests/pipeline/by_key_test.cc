// by_key.
#include <algorithm>
#include <map>
#include <memory>
#include <string>
#include <thread>

#include "tests/pipeline/parts.h"
#include "tests/support/script.h"

using namespace ramie;

namespace {

int last_digit(int value) { return value % 10; }

int_stage by_last_digit(std::size_t width, int_stage each) {
  return by_key(width, last_digit, std::move(each));
}

// Gives each value that follows the one before it with the same last digit.
task<> check_sequences(reader<int> in, writer<int> out) {
  std::map<int, int> latest;
  for (;;) {
    const int value = co_await in.read();
    const int before = std::exchange(latest[last_digit(value)], value);
    if (value <= 10 || before == value - 10) co_await out.write(value);
  }
}

}  // namespace

TEST_CASE("by_key gives one copy all of a key's values in order, and keeps its output's order") {
  test_executor on = each_executor({});
  const std::size_t width = GENERATE(0, 1, 3, 70);
  const int_stage each = stage(check_sequences);
  const int_stage copies = width == 0 ? by_key(last_digit, each) : by_last_digit(width, each);
  CHECK(collect(on, one_to(3000) | copies | each).size() == 3000);
  CHECK(collect(on, one_to(0) | copies).empty());
}

TEST_CASE("the copies of by_key wait side by side, and run on several threads at once") {
  test_executor on = each_executor();
  CHECK(on.run(from({0, 1, 10, 11}) | by_last_digit(2, resting(1s)) | sum()) == 22);
  CHECK(elapsed(on) == 2s);

  std::atomic<int> arrived = 0;
  const auto meet = [&](int /*value*/) {
    ++arrived;
    return eventually([&] { return arrived == 2; }) ? 1 : 0;
  };
  CHECK(pool(2).run(from({0, 1}) | by_key(last_digit, int_stage(map(meet))) | sum()) == 2);
}

TEST_CASE("by_key holds few values before a slow stage, and boundedly many before a quick one") {
  test_executor on = each_executor();
  std::atomic<int> taken = 0;
  const int_source one_key =
      (GENERATE(false, true) ? counted_naturals(taken) : int_source(naturals() | counting(taken))) |
      map([](int value) { return 10 * value; });
  // A pool may spread the parts at any time, with up to 2,048 values at each of four joints.
  const int when_spread = on.is_pool() ? 4 * 2048 : 0;
  on.run(one_key | by_last_digit(4, resting(1s)) | take(100) | discard());
  CHECK(taken < 110 + when_spread);

  taken = 0;
  CHECK(on.run(one_key | by_last_digit(4, resting(0s)) | drop(20'000) | idling(taken)) <
        20'000 + 3000 + when_spread);
}

TEST_CASE("a busy copy of by_key does not keep another's values waiting") {
  test_executor on = each_executor();
  const auto is_not_one = [](int value) { return value != 1; };
  CHECK(collect(on, concat(from({0, 0, 1}), repeat(0)) | by_last_digit(2, resting(0s)) |
                        resting(1s) | take_while(is_not_one))
            .size() < 20);
}

TEST_CASE("when a copy of by_key throws, every earlier value comes out before the exception") {
  const leak_check leaks;
  test_executor on = each_executor();
  const int_stage slow_for_some = filter([](int value) -> task<bool> {
    co_await sleep_for(last_digit(value) * 1s);
    co_return true;
  });
  const int_stage copies = by_last_digit(GENERATE(1, 3, 20), throwing_at(50) | slow_for_some);
  ints got;
  CHECK_THROWS_WITH(on.run(naturals() | copies | into(got)), "broken");
  CHECK(std::ranges::count_if(got, [](int value) { return value <= 50; }) == 49);

  // Quick values travel in batches. The key may throw too.
  const auto key = [](int value) {
    return value == 4000 ? throw std::runtime_error("broken") : value;
  };
  for (const int fatal : {3000, 4000}) {
    got.clear();
    const int_stage quick = by_key(3, key, throwing_at(fatal));
    CHECK_THROWS_WITH(on.run(naturals() | quick | into(got)), "broken");
    CHECK(std::ranges::count_if(got, [&](int value) { return value <= fatal; }) == fatal - 1);
  }
}

TEST_CASE("when a copy of by_key throws, the input stops at once and no copy sees a clean end") {
  test_executor on = each_executor();
  std::atomic<int> clean_ends = 0;
  const auto noting_end = [&](reader<int> in, writer<int> out) -> task<> {
    while (auto value = co_await in.next()) co_await out.write(*value);
    ++clean_ends;
  };
  const auto is_late = [](reader<int> in) -> task<> {
    co_await sleep_for(1h);
    for (;;) co_await in.read();
  };
  std::atomic<int> taken = 0;
  CHECK_THROWS_WITH(on.run(on_the_second({1, 2, 3, 4}) | counting(taken) |
                           by_last_digit(3, throwing_at(2) | stage(noting_end)) | sink(is_late)),
                    "broken");
  CHECK(taken == 2);
  CHECK(clean_ends == 0);
}

TEST_CASE("a copy of by_key that fails its output by hand stops the input too") {
  test_executor on = each_executor();
  const auto refusing_five = [](reader<int> in, writer<int> out) -> task<> {
    for (int value = 0; value != 5; value = co_await in.read()) co_await out.write(value);
    out.fail(std::make_exception_ptr(std::runtime_error("broken")));
  };
  const int_stage copies = by_last_digit(GENERATE(2, 20), stage(refusing_five));
  CHECK_THROWS_WITH(on.run(naturals() | copies | discard()), "broken");
}

TEST_CASE("by_key deals a value that was held up, without waiting for more input") {
  test_executor on = each_executor();
  auto idle = channel<int>(2);
  REQUIRE((idle.out.try_write(1) && idle.out.try_write(2)));
  const int_source requests =
      from(idle.in) | parallel_map(4, [](int n) -> task<int> { co_return n; });
  CHECK(collect(on, requests | throttle(10, 1s) | by_last_digit(1, resting(0s)) | take(2)) ==
        ints{1, 2});
}

TEST_CASE("on a scheduler, the order of by_key's output does not depend on the clock") {
  const auto order_with = [](duration delay) {
    test_executor on(0, {});
    const int_stage slowing =
        inspect([delay](int /*value*/) { std::this_thread::sleep_for(delay); });
    return collect(on, one_to(300) | by_last_digit(3, slowing));
  };
  CHECK(order_with(0us) == order_with(100us));
}

TEST_CASE("by_key ends when its copies or its reader have had enough, or it is cancelled") {
  const leak_check leaks;
  test_executor on = each_executor();
  CHECK(collect(on, naturals() | by_last_digit(2, take(3))).size() == 6);
  CHECK(collect(on, naturals() | by_last_digit(9, resting(1s)) | take(30)).size() == 30);
  CHECK_FALSE(on.run(timeout(1min, naturals() | by_last_digit(9, resting(1s)) | discard())));
}

TEST_CASE("by_key takes a member as its key and values that cannot be copied, and has its rows") {
  struct order {
    std::string customer;
    std::unique_ptr<int> amount;
  };
  test_executor on = each_executor();
  const auto make = [](int n) { return order{std::to_string(n % 7), std::make_unique<int>(n)}; };
  const auto amount = [](order placed) { return *placed.amount; };
  on->start_profile();
  CHECK(on.run(repeat(3, 20) | map(make) | by_key(3, &order::customer, map(amount)) | sum()) == 60);
  const profile taken = on->stop_profile();
  CHECK(rows_of(taken) ==
        "1 repeat 0>20, 2 map 20>20, 3 by_key 20>20, 4 map 20>20, 5 merge 20>20, 6 fold 20>0, ");
  CHECK(taken.rows.at(3).fibres == 3);
}

TEST_CASE("a width that by_key cannot have is refused by name") {
  CHECK_MISUSE(by_last_digit(0, take(1)), "by_key() needs a width of at least 1");
  CHECK_MISUSE(by_last_digit(SIZE_MAX, take(1)), "by_key() takes a width of 65536 at most");
}
