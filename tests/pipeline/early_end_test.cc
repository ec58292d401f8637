// take_until, recover and enumerate.
#include <functional>
#include <memory>
#include <ranges>
#include <stdexcept>
#include <vector>

#include "tests/support/matrix.h"
#include "tests/support/seed.h"

namespace {

using namespace std::chrono_literals;
using ramie::task;
using numbers = std::vector<int>;

// Gives 1 to `count`, one each second, and then throws if it `fails`.
ramie::source_of<int> ticking(int count, bool fails = false) {
  return ramie::source([=](ramie::writer<int> out) -> task<> {
    for (int i = 1; i <= count; ++i) {
      co_await ramie::sleep_for(1s);
      co_await out.write(i);
    }
    if (fails) throw std::runtime_error("broken");
  });
}

// It gives its result only at the end of input, and rests after each value.
ramie::sink_of<int, numbers> collect(ramie::duration rest = {}) {
  return ramie::sink([rest](ramie::reader<int> in) -> task<numbers> {
    numbers all;
    while (auto value = co_await in.next()) {
      all.push_back(*value);
      co_await ramie::sleep_for(rest);
    }
    co_return all;
  });
}

ramie::stage_of<int> until(std::function<task<>()> job) {
  return ramie::take_until(std::move(job));
}

}  // namespace

TEST_CASE("take_until ends the stream when its job is over, afresh in each run") {
  auto on = each_executor();
  const auto line =
      ticking(9) | until([]() -> task<> { co_await ramie::after(2500ms); }) | collect();
  CHECK(on.run(line) == numbers{1, 2});
  CHECK(on.run(line) == numbers{1, 2});
}

TEST_CASE("take_until cancels its job if the input ends first") {
  auto on = each_executor();
  const ramie::time_point start = on->now();
  CHECK(on.run(ticking(2) | ramie::take_until(ramie::after(1h)) | collect()) == numbers{1, 2});
  CHECK(on->now() - start == 2s);
}

TEST_CASE("a job that is reaped is over, and one that throws is not the end of input") {
  auto on = each_executor();
  const auto reaped = []() -> task<> {
    const ramie::reader<int> in = ramie::channel<int>().in;
    co_await in.read();
  };
  CHECK(on.run(ticking(9) | until(reaped) | collect()).empty());

  bool saw_end = false;
  const auto throwing = []() -> task<> {
    co_await ramie::after(1500ms);
    throw std::runtime_error("broken");
  };
  const auto watch = ramie::sink([&](ramie::reader<int> in) -> task<> {
    while (auto value = co_await in.next()) continue;
    saw_end = true;
  });
  CHECK_THROWS_WITH(on.run(ticking(9) | until(throwing) | watch), "broken");
  CHECK_FALSE(saw_end);
}

TEST_CASE("every value is either passed on by take_until or left in its channel") {
  auto on = each_executor({.virtual_time = true, .shuffle_seed = test_seed()});
  for (int yields = 0; yields < 40; ++yields) {
    const auto ends = ramie::shared_channel<int>(30);
    for (int i = 0; i < 30; ++i) REQUIRE(ends.out.try_write(i));
    const auto dawdle = [yields]() -> task<> {
      for (int i = 0; i < yields; ++i) co_await ramie::yield();
    };
    numbers all = on.run(ramie::from(ends.in) | until(dawdle) | collect(yields % 2 * 1s));
    while (const auto left = ends.in.try_read()) all.push_back(*left);
    CHECK(std::ranges::equal(all, std::views::iota(0, 30)));
  }
}

TEST_CASE("recover gives every value before the exception, and then those of the next source") {
  auto on = each_executor();
  const auto instead = [](const std::exception_ptr& error) { return ticking(error ? 1 : 0); };
  const ramie::duration rest = GENERATE(0s, 10s);
  CHECK(on.run(ramie::recover(ticking(3, true), instead) | collect(rest)) == numbers{1, 2, 3, 1});
  CHECK(on.run(ramie::recover(ticking(3), instead) | collect(rest)) == numbers{1, 2, 3});
}

TEST_CASE("the function of recover may give nothing or throw, and never sees a cancel") {
  auto on = each_executor();
  int calls = 0;
  const auto tolerant = [&](int count) -> ramie::source_of<int> {
    return ramie::recover(ticking(count, true), [&](const std::exception_ptr& error) {
      if (++calls == 3) std::rethrow_exception(error);
    });
  };
  CHECK_FALSE(on.run(ramie::timeout(1500ms, tolerant(9) | collect())));
  CHECK(on.run(ramie::concat(tolerant(2), tolerant(1)) | collect()) == numbers{1, 2, 1});
  CHECK(calls == 2);
  CHECK_THROWS_WITH(on.run(tolerant(1) | collect()), "broken");
}

TEST_CASE("enumerate counts from its argument, and moves the values") {
  const auto box = [](int value) { return std::make_unique<int>(value); };
  const auto code = [](ramie::indexed<std::unique_ptr<int>> each) {
    return static_cast<int>(each.index) * 10 + *each.value;
  };
  const auto counted = [&](auto stage) {
    return ramie::run(ramie::from({7, 8}) | ramie::map(box) | stage | ramie::map(code) | collect());
  };
  CHECK(counted(ramie::enumerate()) == numbers{7, 18});
  CHECK(counted(ramie::enumerate(4)) == numbers{47, 58});
}
