// What a pipeline's failure does to the channels that lead into it and out of it.
#include <atomic>
#include <functional>
#include <string>

#include "tests/pipeline/parts.h"
#include "tests/support/at_end.h"
#include "tests/support/standard_error.h"

using namespace ramie;

namespace {

int breaks_at_three(int value) {
  if (value == 3) throw std::runtime_error("broken");
  return value;
}

task<std::string> ending_of(reader<int> in) {
  try {
    for (bool goes_on = true; goes_on;) goes_on = (co_await in.next()).has_value();
  } catch (const std::runtime_error& error) {
    co_return text_of_shared(error);
  }
  co_return "clean";
}

// How a channel ends whose only writer is held by a pipeline that throws "broken".
std::string side_ending(test_executor& on, const std::function<task<>(writer<int>)>& make) {
  auto side = channel<int>(4);
  CHECK_THROWS_WITH(on.run(make(std::move(side.out))), "broken");
  return on.run(ending_of(std::move(side.in)));
}

int_source source_with(writer<int> side) {
  return source([side = std::move(side)](writer<int> out) -> task<> {
    for (int i = 1;; ++i) co_await out.write(i);
  });
}

auto breaking_with(writer<int> side) {
  return [side = std::move(side)](int value) { return breaks_at_three(value); };
}

struct request {
  int value;
  writer<int> reply;
};

}  // namespace

TEST_CASE("a writer that a failed part holds, or one before it, ends with the failure") {
  test_executor on = each_executor();
  if (GENERATE(false, true)) on->start_profile();
  const auto same = [](int value) { return value; };
  CHECK(side_ending(on, [](writer<int> side) -> task<> {
          return source_with(std::move(side)) | map(breaks_at_three) | discard();
        }) == "broken");
  CHECK(side_ending(on, [](writer<int> side) -> task<> {
          return source_with(std::move(side)) | parallel_map(4, breaks_at_three) | discard();
        }) == "broken");
  CHECK(side_ending(on, [](writer<int> side) -> task<> {
          return naturals() | inspect([side = std::move(side)](int /*value*/) {}) |
                 parallel_map(4, breaks_at_three) | discard();
        }) == "broken");
  CHECK(side_ending(on, [&](writer<int> side) -> task<> {
          return naturals() | map(breaking_with(std::move(side))) | parallel_map(4, same) |
                 discard();
        }) == "broken");
  CHECK(side_ending(on, [&](writer<int> side) -> task<> {
          return naturals() | parallel_map(4, breaking_with(std::move(side))) |
                 parallel_map(4, same) | discard();
        }) == "broken");
  CHECK(side_ending(on, [](writer<int> side) -> task<> {
          std::vector<request> requests;
          requests.push_back({3, std::move(side)});
          return from(std::move(requests)) |
                 map([](const request& each) { return breaks_at_three(each.value); }) | discard();
        }) == "broken");
  CHECK(side_ending(on, [](writer<int> side) -> task<> {
          const auto job = [](writer<int> /*held*/) -> task<> { co_await fail_after(1s); };
          return on_the_second({5}) | take_until(job(std::move(side))) | discard();
        }) == "broken");
}

TEST_CASE("a fused failure stops the source at once, though later parts still have values") {
  test_executor on = each_executor();
  time_point stopped_at;
  const auto ticks = [&](writer<int> out) -> task<> {
    const at_end note([&] { stopped_at = now(); });
    for (int i = 1;; ++i) {
      co_await sleep_for(1s);
      co_await out.write(i);
    }
  };
  const auto is_late = [](reader<ints> in) -> task<> {
    co_await sleep_for(1h);
    for (;;) co_await in.read();
  };
  int_stage before = buffer(1000);
  if (GENERATE(false, true)) before = parallel_map(100, [](int value) { return value; });
  CHECK_THROWS_WITH(
      on.run(source(ticks) | std::move(before) | throwing_at(3) | chunk(10) | sink(is_late)),
      "broken");
  CHECK(stopped_at.time_since_epoch() == 3s);
}

TEST_CASE("a parallel part that has failed takes no more from a channel") {
  test_executor on = each_executor();
  auto ends = channel<int>();
  const reader<int> spare = ends.in;
  auto offers = on.spawn([&]() -> task<bool> {
    for (int i = 1; i <= 3; ++i) co_await ends.out.write(i);
    co_await sleep_for(1s);
    co_return (co_await timeout(1s, ends.out.write(4))).has_value();
  });
  CHECK_THROWS_WITH(
      on.run(from(std::move(ends.in)) | parallel_map(8, breaks_at_three) | resting(1h) | discard()),
      "broken");
  CHECK_FALSE(on.run(offers.join()));
}

TEST_CASE("a detached pipeline leaves its failure to the pipeline that reads it") {
  test_executor on = each_executor();
  auto ends = each_channel().make<int>();
  ints got;
  const auto both = [&]() -> task<> {
    co_await spawn(naturals() | throwing_at(4) | into(std::move(ends.out)));
    co_await sleep_for(1s);
    task<> second = from(std::move(ends.in)) | into(got);
    try {
      co_await second;
    } catch (const std::runtime_error&) {
      got.push_back(0);
    }
    co_await sleep_for(1s);
  };
  CHECK(printed_by([&] { on.run(both); }).empty());
  CHECK(got == ints{1, 2, 3, 0});
  CHECK_NOTHROW(on.finish());
}

TEST_CASE("a failure that has been read does not hide a later one of the same fibre") {
  test_executor on = each_executor();
  auto ends = channel<int>();
  on.spawn(ending_of(std::move(ends.in)));
  on.spawn([&]() -> task<> {
    task<> line = naturals() | throwing_at(2) | into(std::move(ends.out));
    try {
      co_await line;
    } catch (const std::runtime_error&) {  // NOLINT(bugprone-empty-catch): the reader has it too.
    }
    co_await sleep_for(1s);
    throw std::runtime_error("later");
  });
  CHECK_THROWS_WITH(on.finish(), "later");
}

TEST_CASE("a failure that a part is holding back is printed if the pipeline is cancelled") {
  test_executor on = each_executor();
  const auto deaf = sink([](auto /*in*/) -> task<> { co_await sleep_for(10h); });
  const auto printed = [&](task<> line) {
    return printed_by([&] { on.run(timeout(1h, std::move(line))); });
  };
  CHECK_THAT(printed(naturals() | throwing_at(3) | buffer(8) | chunk(10, 5h) | deaf),
             Catch::Contains("broken"));
  CHECK_THAT(printed(naturals() | take_until(fail_after(1s)) | deaf), Catch::Contains("broken"));
}

TEST_CASE("a returned write keeps a writer that was local to the function, and its value") {
  test_executor on = each_executor();
  auto ends = channel<int>(1);
  std::vector<request> requests;
  requests.push_back({4, std::move(ends.out)});
  on.run(from(std::move(requests)) | for_each([](request each) {
           const writer<int> reply = std::move(each.reply);
           return reply.write(each.value * 2);
         }));
  CHECK(collect(on, from(std::move(ends.in))) == ints{8});

  struct letter {
    [[nodiscard]] auto send() const { return out.write(std::string(40, 'x')); }
    writer<std::string> out;
  };
  auto texts = channel<std::string>(1);
  on.run(from(std::vector<letter>(1, letter{texts.out})) | for_each(&letter::send));
  CHECK(on.run(texts.in.read()) == std::string(40, 'x'));
}
