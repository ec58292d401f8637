// How a pipeline ends: at the end of input, early, by an exception and by a cancel.
#include "tests/pipeline/parts.h"

using namespace ramie;

namespace {

task<> total_at_the_end(reader<int> in, writer<int> out) {
  int total = 0;
  while (auto value = co_await in.next()) total += *value;
  co_await sleep_for(1s);
  co_await out.write(total);
}

task<int> sum_with_read(reader<int> in) {
  for (int total = 0;;) {
    total += co_await in.read();
    if (total > 100) co_return total;
  }
}

// Notes whether it is ever told that its input has ended.
sink_of<int> committing(std::atomic<bool>& committed) {
  return sink([&committed](reader<int> in) -> task<> {
    const tracked running;
    for (bool more = true; more;) more = (co_await in.next()).has_value();
    committed = true;
  });
}

// Gives how many `tracked` are alive at the moment that `whole` returns or throws.
task<std::int64_t> alive_after(pipeline_of<> whole, const leak_check& leaks) {
  try {
    co_await std::move(whole);
  } catch (const std::runtime_error&) {
    co_return -1 - leaks.alive();
  }
  co_return leaks.alive();
}

}  // namespace

TEST_CASE("the end of input passes through reaped stages and flushes those that ask for it") {
  test_executor on = each_executor();
  CHECK(collect(on, one_to(3) | stage(square) | stage(total_at_the_end) | stage(square) |
                        stage(total_at_the_end)) == ints{196});
  CHECK(on.run(one_to(3) | stage(square) | sum()) == 14);
}

TEST_CASE("a sink that is reaped without its result is starved") {
  test_executor on = each_executor();
  CHECK(on.run(naturals() | sink(sum_with_read)) == 105);
  CHECK_THROWS_AS(on.run(one_to(3) | sink(sum_with_read)), starved);
}

TEST_CASE("a function that is reaped starves the pipeline, and does not pass for the end") {
  const leak_check leaks;
  test_executor on = each_executor();
  const auto report = [](int value) -> task<> {
    const writer<int> unread = channel<int>().out;
    if (value == 4) co_await unread.write(value);
  };
  const int_stage reporting = map([&](int value) -> task<int> {
    co_await report(value);
    co_return value;
  });
  std::atomic<bool> committed = false;
  CHECK_THROWS_AS(on.run(one_to(10) | reporting | committing(committed)), starved);
  CHECK_FALSE(committed);
  CHECK_THROWS_AS(on.run(one_to(10) | for_each(report)), starved);
  const auto up_to = [&](int last) -> int_source { return one_to(last) | reporting; };
  CHECK_THROWS_AS(on.run(one_to(10) | flat_map(up_to) | sum()), starved);

  CHECK(on.run(one_to(3) | reporting | sum()) == 6);
  CHECK(on.run(repeat(1) | reporting | take(5) | sum()) == 5);
  CHECK_NOTHROW(on.run(one_to(3) | for_each(report)));
}

TEST_CASE("a sink that owes nothing may be reaped, and whoever ran it goes on") {
  const leak_check leaks;
  test_executor on = each_executor();
  const auto read_for_ever = [](reader<int> in) -> task<> {
    for (const tracked running;;) co_await in.read();
  };
  CHECK(on.run(alive_after(one_to(3) | sink(read_for_ever), leaks)) == 0);
}

TEST_CASE("a sink that stops early leaves nothing running, wherever the other parts are") {
  const leak_check leaks;
  test_executor on = each_executor();
  auto [silent, input] = shared_channel<int>(2);
  REQUIRE((silent.try_write(1) && silent.try_write(2)));
  const std::vector<int_source> upstreams{
      naturals() | resting(0s),                                        // at a write
      on_the_second({0, 0, 3600}),                                     // asleep
      from(input) | resting(0s),                                       // waiting for input
      naturals() | resting(0s) | filter([](int v) { return v < 3; }),  // never to write again
      merge(on_the_second({3600}), naturals()) | parallel_map(3, std::negate()) | buffer(9)};
  for (const int_source& upstream : upstreams) {
    CHECK(on.run(alive_after(upstream | take(2) | discard(), leaks)) == 0);
  }
  CHECK(elapsed(on) == 0s);
  CHECK(on.finish().stuck.empty());
}

TEST_CASE("on a scheduler a busy source is refused before it is cancelled") {
  bool refused = false;
  const auto offer_for_ever = [&](writer<int> out) -> task<> {
    for (int n = 0; !refused; ++n) refused = !co_await out.offer(n);
  };
  CHECK(run(source(offer_for_ever) | stage(square) | filter(odd) | take(2) | sum()) == 10);
  CHECK(refused);
}

TEST_CASE("a stage may leave its ends to fibres that it spawns") {
  test_executor on = each_executor();
  const auto fan_out = [](reader<int> in, writer<int> out) -> task<> {
    for (int i = 0; i < 3; ++i) co_await spawn(square(in, out));
  };
  CHECK(on.run(on_the_second({1, 2, 3, 4}) | stage(fan_out) | sum()) == 30);
}

TEST_CASE("an exception anywhere reaches whoever ran the pipeline, with nothing left running") {
  const leak_check leaks;
  test_executor on = each_executor();
  const auto fail = [](int /*value*/) -> int { throw std::runtime_error("broken"); };
  const std::vector<pipeline_of<>> broken{
      generate([&] { return fail(0); }) | resting(1h) | discard(),
      on_the_second({0, 0, 3600}) | throwing_at(0) | resting(1h) | discard(),
      naturals() | resting(0s) | parallel_map(3, fail) | discard(),
      naturals() | resting(1h) | for_each(fail)};
  for (const pipeline_of<>& whole : broken) {
    CHECK_THROWS_WITH(on.run(whole), "broken");
    CHECK(on.run(alive_after(whole, leaks)) == -1);
  }
  CHECK(elapsed(on) == 0s);
}

TEST_CASE("neither an exception nor a cancel passes for the end of input") {
  const leak_check leaks;
  test_executor on = each_executor();
  std::atomic<bool> committed = false;
  const sink_of<int> line = committing(committed);
  const sink_of<int> forked = buffer(2) | tee(line, stage(square) | line);
  for (const sink_of<int>& last : {line, forked}) {
    CHECK_THROWS_WITH(on.run(naturals() | throwing_at(3) | last), "broken");
    CHECK_FALSE(on.run(timeout(5s, on_the_second({1, 3600}) | last)));
    CHECK(leaks.alive() == 0);
    CHECK_FALSE(committed);
  }
  on.run(one_to(3) | forked);
  CHECK(committed);
}

TEST_CASE("destroying an executor destroys a pipeline that is stuck in it") {
  const leak_check leaks;
  test_executor on = each_executor();
  auto [silent, input] = channel<int>();
  on.spawn(from(input) | resting(1s) | tee(sum(), resting(1s) | sum()));
  CHECK_FALSE(on.finish().stuck.empty());
  CHECK(leaks.alive() == 2);
  on.destroy();
  CHECK(leaks.alive() == 0);
}
