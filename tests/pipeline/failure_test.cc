// How a failure passes through particular parts. random_stress_test.cc tries them in combination.
#include <atomic>
#include <memory>
#include <optional>
#include <string>

#include "tests/pipeline/parts.h"
#include "tests/support/standard_error.h"

using namespace ramie;

namespace {

int_source broken_after(int count) { return naturals() | throwing_at(count + 1); }

// What reaches the sink before "broken" is thrown.
ints before_failure(test_executor& on, int_source values) {
  ints got;
  CHECK_THROWS_WITH(on.run(std::move(values) | into(got)), "broken");
  return got;
}

}  // namespace

TEST_CASE("the parts before a failed one stop at once, while those after it take their time") {
  test_executor on = each_executor();
  time_point stopped_at;
  const auto note_end = [&](time_point* /*same*/) { stopped_at = now(); };
  const auto idles = [&](writer<int> out) -> task<> {
    const std::unique_ptr<time_point, decltype(note_end)> guard(&stopped_at, note_end);
    for (int i = 1; i <= 4; ++i) co_await out.write(i);
    co_await sleep_for(10h);
  };
  CHECK(before_failure(on, source(idles) | throwing_at(4) | buffer(5) | resting(1h)) ==
        ints{1, 2, 3});
  CHECK(stopped_at == time_point());
  CHECK(elapsed(on) == 3h);
}

TEST_CASE("latch, take_until and merge pass on what they hold before a failure") {
  test_executor on = each_executor();
  CHECK(before_failure(on, on_the_second({1, 2, 3, 4}) | throwing_at(4) | latch() | resting(1h)) ==
        ints{1, 3});
  CHECK(before_failure(on, naturals() | take_until([] { return fail_after(1s); }) | resting(1h)) ==
        ints{1, 2});
  CHECK(before_failure(on, merge(broken_after(3), on_the_second({9})) | buffer(9) | resting(1h)) ==
        ints{1, 2, 3});
}

TEST_CASE("a failure in one source of a zip does not stop the others") {
  test_executor on = each_executor();
  const auto first = [](const std::tuple<int, int>& row) { return std::get<0>(row); };
  CHECK(before_failure(on, zip(on_the_second({5, 6, 7}), broken_after(2) | buffer(5)) |
                               map(first)) == ints{5, 6});
}

TEST_CASE("an unordered parallel part fails after the results of all earlier values") {
  test_executor on = each_executor();
  std::atomic<int> calls = 0;
  const auto nap = [&](int seconds) -> task<int> {
    ++calls;
    co_await sleep_for(seconds * 1s);
    if (seconds == 2) throw std::runtime_error("broken");
    co_return seconds;
  };
  CHECK(before_failure(on, from({5, 2, 900, 1, 1}) | parallel_map_unordered(3, nap)) == ints{5});
  CHECK(calls == 3);
  CHECK(elapsed(on) == 5s);
}

TEST_CASE("into and from carry a failure from one pipeline to another") {
  test_executor on = each_executor();
  auto ends = each_channel().make<int>();
  const auto first = [&]() -> task<> {
    try {
      task<> line = broken_after(3) | into(std::move(ends.out));
      co_await line;
    } catch (const std::runtime_error&) {  // NOLINT(bugprone-empty-catch): the second has it too.
    }
  };
  on.spawn(first);
  CHECK(before_failure(on, from(std::move(ends.in)) | resting(1s)) == ints{1, 2, 3});
}

TEST_CASE("a part fails its output though fibres that it has spawned hold writers") {
  test_executor on = each_executor();
  writer<int> spare;
  const auto leaky = [&](writer<int> out) -> task<> {
    spare = out;
    co_await out.write(1);
    throw std::runtime_error("broken");
  };
  CHECK(before_failure(on, source(leaky)) == ints{1});
}

TEST_CASE("an exception after a part has ended its output still reaches the caller") {
  test_executor on = each_executor();
  const bool closes = GENERATE(false, true);
  const auto checks_last = [closes](writer<int> out) -> task<> {
    for (int i = 1; i <= 3; ++i) co_await out.write(i);
    closes ? out.close() : out.reset();
    co_await fail_after(closes ? 0s : 10h);
  };
  CHECK(before_failure(on, source(checks_last) | buffer(5) | resting(1h)) == ints{1, 2, 3});
  auto onward = channel<int>(5);
  CHECK_THROWS_WITH(on.run(source(checks_last) | into(std::move(onward.out))), "broken");
  if (!closes) CHECK(before_failure(on, from(onward.in)) == ints{1, 2, 3});

  auto beside = channel<int>(5);
  task<> teed = source(checks_last) | tee(into(std::move(beside.out)), discard());
  if (!closes) {
    CHECK_THROWS_WITH(on.run(all(std::move(teed), fail_after(1s))), "broken");
    CHECK(before_failure(on, from(beside.in)) == ints{1, 2, 3});
  }

  const auto commits = [](reader<int> in, writer<int> out) {
    return finally(square(std::move(in), std::move(out)), fail_after(1s));
  };
  CHECK(before_failure(on, one_to(2) | stage(commits)) == ints{1, 4});
}

TEST_CASE("a part that is reaped on a side channel is starved, unless its input has ended") {
  test_executor on = each_executor();
  const writer<int> unread = channel<int>().out;
  const reader<int> ended = channel<int>().in;
  const auto trips_at = [&](int fatal, bool writes) {
    return stage([&, fatal, writes](reader<int> in, writer<int> out) -> task<> {
      for (int value = 1; value != 0;) {
        const std::optional<int> next = co_await in.next();
        value = next.value_or(0);
        if (value == fatal && writes) co_await unread.write(value);
        if (value == fatal) co_await ended.read();
        co_await out.write(value);
      }
    });
  };
  for (const bool writes : {false, true}) {
    ints got;
    CHECK_THROWS_AS(on.run(one_to(3) | buffer(5) | trips_at(3, writes) | into(got)), starved);
    CHECK(got == ints{1, 2});
  }
  CHECK(collect(on, one_to(2) | trips_at(0, false)) == ints{1, 2});
  CHECK_THROWS_WITH(on.run(one_to(2) | named("flush", trips_at(0, true)) | sum()),
                    Catch::Contains("\"flush\""));

  const auto relays = [&](writer<int> out) -> task<> { co_await square(ended, out); };
  CHECK(collect(on, source(relays)).empty());

  const auto looks_aside = sink([&](reader<int> in) -> task<> {
    for (;;) {
      const int value = co_await in.read();
      if (value == 2) co_await ended.read();
    }
  });
  CHECK_NOTHROW(on.run(one_to(1) | looks_aside));
  CHECK_THROWS_WITH(on.run(one_to(3) | named("log", looks_aside)), Catch::Contains("\"log\""));
  CHECK_THROWS_AS(on.run(one_to(3) | divert(odd, discard()) | looks_aside), starved);
  CHECK_NOTHROW(on.run(one_to(3) | sink([&](reader<int> in) { return square(in, unread); })));

  for (const bool has_left : {false, true}) {
    auto worker = channel<int>();
    if (has_left) worker.in.reset();
    const auto deals = sink([&](reader<int> in) -> task<> {
      for (;;) {
        const int value = co_await in.read();
        co_await select(unread.write(value), when(true, worker.out.write(value)));
      }
    });
    const auto leave = [&]() -> task<> {
      co_await sleep_for(1s);
      worker.in.reset();
    };
    CHECK_NOTHROW(on.run(all(one_to(3) | deals, leave)));
  }
}

TEST_CASE(
    "a failure is dropped in silence if the sink has had enough, and printed after a cancel") {
  test_executor on = each_executor();
  const int_source held_up = concat(broken_after(3) | buffer(9), naturals()) | resting(1h);
  CHECK(printed_by([&] { on.run(held_up | take(1) | sum()); }).empty());
  CHECK(printed_by([&] { on.run(timeout(1s, held_up | sum())); }) ==
        "ramie: nobody is left to catch this: broken\n");
}

TEST_CASE("a source that is reopened after every failure needs no more fibres as that goes on") {
  struct reopening {
    static int_source values() {
      return recover(broken_after(2), [](const std::exception_ptr& /*error*/) -> int_source {
        return concat(one_to(0), values());
      });
    }
  };
  scheduler s;
  const auto cost_of = [&](int failures) {
    const std::uint64_t before = s.counters().transfers;
    std::size_t depth = 0;
    int seen = 0;
    s.run(reopening::values() | take(2 * failures) | for_each([&](int /*value*/) {
            if (++seen == 2 * failures) depth = s.snapshot().fibres.size();
          }));
    return std::pair((s.counters().transfers - before) / failures, depth);
  };
  CHECK(cost_of(1000) == cost_of(10));
}
