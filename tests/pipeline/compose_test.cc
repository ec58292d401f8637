// `|`, the three liftings, and parts as values.
#include <functional>
#include <memory>
#include <string>

#include "tests/pipeline/parts.h"

using namespace ramie;

namespace {

struct negate_by_hand final : continuation {
  negate_by_hand(reader<int> i, writer<int> o) : in(std::move(i)), out(std::move(o)) {}
  step resume() override {
    if (std::exchange(pc, 1 - pc) == 0) return read(in, value);
    value = -value;
    return write(out, value);
  }
  reader<int> in;
  writer<int> out;
  int value = 0;
};

task<> count_down(int first, writer<int> out) {
  for (int n = first; n > 0; --n) co_await out.write(n);
}

task<> copy_by_reference(const reader<int>& in, writer<int>& out) {
  while (auto value = co_await in.next()) co_await out.write(*value);
}

task<int> first_value(reader<int> in) { co_return co_await in.read(); }

task<int> awaits_twice(pipeline_of<int> named) {
  const int first = co_await named;
  const int second = co_await (one_to(2) | sum());
  co_return first + second + co_await std::move(named);
}

}  // namespace

TEST_CASE("a source, stages and a sink run as one") {
  test_executor on = each_executor();
  const ints numbers{1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13};
  ints result;
  on.run(from(numbers) | filter(odd) | stage(square) | take(5) | into(result));
  CHECK(result == ints{1, 9, 25, 49, 81});
}

TEST_CASE("stages written by hand, with co_await and as plain functions mix") {
  test_executor on = each_executor();
  const auto by_hand = [](reader<int> in, writer<int> out) {
    return make_task<negate_by_hand>(in, out);
  };
  CHECK(collect(on, one_to(3) | stage(square) | stage(by_hand) |
                        map([](int v) { return v + 1; })) == ints{0, -3, -8});
}

TEST_CASE("any callable that takes its ends can be lifted") {
  test_executor on = each_executor();
  const std::function<task<>(reader<int>, writer<int>)> wrapped = square;
  const auto three = source<int>(std::bind_front(count_down, 3));
  CHECK(collect(on, three | stage(wrapped) | stage(copy_by_reference) | stage(std::ref(wrapped))) ==
        ints{81, 16, 1});
  CHECK(on.run(three | sink(first_value)) == 3);
}

TEST_CASE("a generic stage takes its types from its input, its signature or its arguments") {
  test_executor on = each_executor();
  const auto twice = stage([](auto in, auto out) -> task<> {
    while (auto value = co_await in.next()) co_await out.write(*value + *value);
  });
  const auto spelt = stage([](auto in, writer<std::string> out) -> task<> {
    while (auto value = co_await in.next()) co_await out.write(std::to_string(*value));
  });
  const auto lengths = stage<std::string, int>([](auto in, auto out) -> task<> {
    while (auto text = co_await in.next()) co_await out.write(static_cast<int>(text->size()));
  });
  const auto head = sink([](auto in) { return first_value(std::move(in)); });

  CHECK(collect<std::string>(on, one_to(2) | twice | spelt | twice) ==
        std::vector<std::string>{"22", "44"});
  CHECK(on.run(repeat(100) | (spelt | lengths | head)) == 3);
}

TEST_CASE("a named composite starts afresh each time that it is used") {
  test_executor on = each_executor();
  const auto numbered = map([n = 0](int value) mutable { return 10 * value + ++n; }) | drop(1);
  const auto whole = one_to(4) | numbered | numbered | sum();
  CHECK(on.run(whole) == 332 + 443);
  CHECK(on.run(all(whole, whole)) == std::tuple(775, 775));
}

TEST_CASE("a whole pipeline can be awaited, spawned or made a task") {
  test_executor on = each_executor();
  const pipeline_of<int> whole = one_to(4) | sum();
  CHECK(on.run(awaits_twice(whole)) == 23);

  task<int> converted = whole;
  CHECK(on.run(std::move(converted)) == 10);

  const handle<int> spawned = on.spawn(whole);
  CHECK(on.finish().stuck.empty());
  CHECK(spawned.result() == 10);
}

TEST_CASE("a callable lives as long as it runs, and no longer") {
  const leak_check leaks;
  test_executor on = each_executor();
  task<int> later = source([kept = tracked(7)](writer<int> out) -> task<> {
                      co_await sleep_for(1s);
                      co_await out.write(kept.value());
                    }) |
                    sum();
  CHECK(on.run(std::move(later)) == 7);
  CHECK(leaks.alive() == 0);
}

TEST_CASE("a pipeline that never runs leaks nothing") {
  const leak_check leaks;
  {
    const task<> dropped = repeat(tracked(1)) | take(1) | discard();
  }
  CHECK(leaks.alive() == 0);
}

TEST_CASE("values and captures that cannot be copied are moved") {
  using box = std::unique_ptr<int>;
  test_executor on = each_executor();
  std::vector<box> boxes;
  for (int i = 1; i <= 5; ++i) boxes.push_back(std::make_unique<int>(i));
  auto add = [more = std::make_unique<int>(10)](box value) {
    *value += *more;
    return value;
  };
  std::vector<box> result;
  on.run(concat(from(std::move(boxes))) | drop(1) | parallel_map(2, std::move(add)) | buffer(2) |
         chunk(3) | flat_map(std::identity()) | into(result));
  REQUIRE(result.size() == 4);
  CHECK(*result.front() == 12);
  CHECK(*result.back() == 15);
}

TEST_CASE("a value is not copied on its way") {
  const leak_check leaks;
  test_executor on = each_executor();
  std::vector<tracked> values(3);
  std::vector<tracked> result;
  result.reserve(3);
  const std::int64_t before = tracked::copies();
  on.run(from(std::move(values)) | filter([](const tracked&) { return true; }) |
         map([](tracked value) { return value; }) | take(3) | into(result));
  CHECK(result.size() == 3);
  CHECK(tracked::copies() == before);
}

TEST_CASE("a pipeline can be put together at run time") {
  test_executor on = each_executor();
  int_source values = one_to(3);
  for (int i = 0; i < 500; ++i) values = std::move(values) | map([](int v) { return v + 1; });
  CHECK(collect(on, std::move(values)) == ints{501, 502, 503});
}

TEST_CASE("an empty part or end is refused by name") {
  CHECK_FALSE(int_stage());
  CHECK_MISUSE(run(naturals() | int_stage() | sum()), "a part of the pipeline is empty");
  CHECK_MISUSE(from(reader<int>()), "from() was given an empty reader");
  CHECK_MISUSE(into(writer<int>()), "into() was given an empty writer");
}
