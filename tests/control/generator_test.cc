#include <algorithm>
#include <memory>
#include <ranges>
#include <vector>

#include "tests/control/helpers.h"

namespace {

static_assert(std::ranges::input_range<generator<int>>);
static_assert(std::ranges::input_range<generator<std::unique_ptr<int>>>);

generator<int> count_from(int first) {
  for (;; ++first) co_yield first;
}

generator<int> down_from(int top) {
  if (top == 0) co_return;
  co_yield top;
  co_yield down_from(top - 1);
}

// Every generator is tried in both ways.
enum class consumer : std::uint8_t { iterator, next };

task<> drain(generator<int>& source, std::vector<int>& into) {
  while (const auto value = co_await source.next()) into.push_back(*value);
}

void collect(consumer how, generator<int>& source, std::vector<int>& into) {
  if (how == consumer::next) return ramie::run(drain(source, into));
  for (const int value : source) into.push_back(value);
}

std::vector<int> collect(consumer how, generator<int> source) {
  std::vector<int> values;
  collect(how, source, values);
  return values;
}

task<> feed(ramie::writer<int> out, int count) {
  for (int i = 1; i <= count; ++i) co_await out.write(i);
}

}  // namespace

TEST_CASE("a generator is lazy, and is a range with no fibre around it") {
  int steps = 0;
  const auto fibonacci = [&]() -> generator<int> {
    for (int a = 1, b = 1;; a = std::exchange(b, a + b)) {
      ++steps;
      co_yield a;
    }
  };
  auto numbers = fibonacci();
  CHECK(steps == 0);
  std::vector<int> first;
  for (const int value : numbers) {
    if (value > 20) break;
    first.push_back(value);
  }
  CHECK(first == std::vector{1, 1, 2, 3, 5, 8, 13});
  CHECK(steps == 8);
  CHECK(*numbers.begin() == 21);
  CHECK(ramie::run(numbers.next()) == 21);
  CHECK(*numbers.begin() == 34);
}

TEST_CASE("a generator works with the standard algorithms") {
  auto numbers = count_from(1);
  CHECK(*std::ranges::find_if(numbers, [](int n) { return n * n > 50; }) == 8);
  CHECK(std::ranges::equal(down_from(3), std::vector{3, 2, 1}));
}

TEST_CASE("a generator yields from inside recursion of any depth") {
  const auto how = GENERATE(consumer::iterator, consumer::next);
  CHECK(collect(how, down_from(0)).empty());
  const std::vector<int> values = collect(how, down_from(very_deep));
  CHECK(values.size() == very_deep);
  CHECK(std::ranges::is_sorted(values, std::greater()));

  auto dropped = down_from(very_deep);
  CHECK(*std::ranges::find(dropped, 1) == 1);
}

TEST_CASE("a generator moves its rvalues and copies its lvalues") {
  const auto pointers = []() -> generator<std::unique_ptr<int>> {
    co_yield std::make_unique<int>(7);
  };
  const std::unique_ptr<int> taken = std::move(*pointers().begin());
  CHECK(*taken == 7);

  const auto words = []() -> generator<std::string> {
    std::string word = "long enough to be on the heap";
    co_yield word;
    co_yield word;
    co_yield "converted";
  };
  std::vector<std::string> all;
  for (std::string& word : words()) all.push_back(std::move(word));
  REQUIRE(all.size() == 3);
  CHECK(all[0] == all[1]);
  CHECK(all[2] == "converted");
}

TEST_CASE("an exception passes through the generators around it to the consumer") {
  const auto how = GENERATE(consumer::iterator, consumer::next);
  const auto failing = []() -> generator<int> {
    co_yield 1;
    throw std::runtime_error("no more");
  };
  const auto outer = [&]() -> generator<int> {
    try {
      co_yield failing();
    } catch (const std::runtime_error&) {
    }
    co_yield 2;
    co_yield failing();
    co_yield 3;
  };
  auto source = outer();
  std::vector<int> values;
  CHECK_THROWS_WITH(collect(how, source, values), "no more");
  collect(how, source, values);
  CHECK(values == std::vector{1, 2, 1});
}

TEST_CASE("a generator awaits tasks, timers and channels, and its fibres outlive each value") {
  const auto how = GENERATE(consumer::iterator, consumer::next);
  const auto twice = [](int n) -> task<int> {
    if (n < 0) throw std::domain_error("negative");
    co_return 2 * n;
  };
  const auto doubled = [&]() -> generator<int> {
    co_await expect_error<std::domain_error>(twice(-1), "negative");
    co_await ramie::sleep_for(1us);
    auto ends = ramie::channel<int>();
    co_await ramie::spawn(feed(std::move(ends.out), 3));
    while (const auto value = co_await ends.in.next()) {
      const int result = co_await twice(*value);
      co_yield result;
      co_yield down_from(1);
    }
  };
  CHECK(collect(how, doubled()) == std::vector{2, 1, 4, 1, 6, 1});
}

TEST_CASE("a read that can never complete ends a range, and reaps the fibre that awaits next()") {
  const auto how = GENERATE(consumer::iterator, consumer::next);
  const auto endless = []() -> generator<int> {
    auto ends = ramie::channel<int>();
    co_await ramie::spawn(feed(std::move(ends.out), 2));
    for (;;) {
      const int value = co_await ends.in.read();
      co_yield value;
    }
  };
  auto source = endless();
  std::vector<int> values;
  if (how == consumer::next) {
    ramie::scheduler host;
    host.spawn(drain(source, values));
    CHECK(host.run().reaped == 1);
  }
  collect(consumer::iterator, source, values);
  CHECK(values == std::vector{1, 2});
}

TEST_CASE("a range is iterated inside a fibre") {
  const auto sum = []() -> task<int> {
    int total = 0;
    for (const int value : down_from(4)) {
      co_await ramie::yield();
      total += value;
    }
    co_return total;
  };
  CHECK(ramie::run(sum) == 10);
  CHECK(ramie::pool(2).run(sum) == 10);
}

TEST_CASE("a generator's frames are destroyed once, callee first") {
  std::string log;
  const auto inner = [&]() -> generator<int> {
    const witness held(log, "inner ");
    co_yield 1;
    co_await ramie::sleep_for(1h);
  };
  const auto outer = [&]() -> generator<int> {
    const witness held(log, "outer");
    co_yield inner();
  };
  auto source = outer();
  CHECK(ramie::run(source.next()) == 1);
  SECTION("when it is dropped") { source = {}; }
  SECTION("when the fibre that runs it is cancelled") {
    CHECK_FALSE(ramie::run(ramie::timeout(1s, source.next()), {.virtual_time = true}));
    CHECK(source.begin() == source.end());
  }
  SECTION("after it is dropped while a fibre runs it") {
    ramie::scheduler host({.virtual_time = true});
    host.spawn(source.next());
    host.run_ready();
    source = {};
    CHECK(log.empty());
    host.run();
  }
  CHECK(log == "inner outer");
}

TEST_CASE("a long chain of generators that await each other takes no machine stack") {
  const auto plus_one = [](generator<int> source) -> generator<int> {
    while (const auto value = co_await source.next()) co_yield *value + 1;
  };
  auto chain = count_from(0);
  for (int i = 0; i < very_deep; ++i) chain = plus_one(std::move(chain));
  CHECK(*chain.begin() == very_deep);
}

TEST_CASE("misuse of a generator is a usage_error") {
  generator<int> source;
  CHECK_THROWS_WITH(source.begin(), Contains("is empty"));

  const auto asks_itself = [&]() -> generator<int> { co_yield *source.begin(); };
  source = asks_itself();
  CHECK_THROWS_WITH(source.begin(), Contains("while it is working on one"));
  CHECK_THROWS_WITH(*source.begin(), Contains("at its end"));

  const auto nests_late = []() -> generator<int> {
    auto started = count_from(0);
    started.begin();
    co_yield std::move(started);
  };
  CHECK_THROWS_WITH(nests_late().begin(), Contains("has started"));
}

TEST_CASE("an offer that a generator awaits leaves a refused value alone") {
  const auto out = ramie::channel<std::unique_ptr<int>>().out;
  const auto offers = [&]() -> generator<int> {
    auto value = std::make_unique<int>(7);
    const bool delivered = co_await out.offer(value);
    co_yield !delivered && value ? *value : 0;
  };
  generator<int> source = offers();
  CHECK(ramie::run(source.next()) == 7);
}
