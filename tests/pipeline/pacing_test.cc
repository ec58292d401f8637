// The stages that hold values: chunk, chunk_by, buffer and latch.
#include <limits>

#include "tests/pipeline/parts.h"

using namespace ramie;
using chunks = std::vector<ints>;

TEST_CASE("chunk groups by count, and the end of input flushes it") {
  test_executor on = each_executor();
  CHECK(collect<ints>(on, one_to(5) | chunk(2)) == chunks{{1, 2}, {3, 4}, {5}});
  CHECK(collect<ints>(on, one_to(4) | chunk(2)) == chunks{{1, 2}, {3, 4}});
  CHECK(collect<ints>(on, one_to(0) | chunk(2)).empty());
  CHECK(collect<ints>(on, one_to(2) | chunk(std::numeric_limits<std::size_t>::max())) ==
        chunks{{1, 2}});
}

TEST_CASE("a timed chunk goes out when it is full, when its time is up, or at the end") {
  test_executor on = each_executor();
  ints sent_at;
  const auto note_time = [&](const ints& /*values*/) {
    sent_at.push_back(static_cast<int>(now().time_since_epoch() / 1s));
  };
  CHECK(collect<ints>(on, on_the_second({1, 2, 3, 4, 8, 30, 50, 51}) | chunk(3, 5s) |
                              inspect(note_time)) == chunks{{1, 2, 3}, {4, 8}, {30}, {50, 51}});
  CHECK(sent_at == ints{3, 9, 35, 51});
}

TEST_CASE("a chunk's longest time means no limit") {
  test_executor on = each_executor();
  CHECK(collect<ints>(on, on_the_second({1, 1000}) | chunk(5, std::chrono::hours::max())) ==
        chunks{{1, 1000}});
}

TEST_CASE("chunk_by groups neighbours, and passes on its last group before a failure") {
  test_executor on = each_executor();
  const auto rises = [](int before, int value) {
    return value == 0 ? throw std::runtime_error("broken") : before < value;
  };
  const stage_of<int, ints> runs = chunk_by(rises);
  CHECK(collect<ints>(on, from({1, 2, 5, 3, 3, 4}) | runs) == chunks{{1, 2, 5}, {3}, {3, 4}});
  CHECK(collect<ints>(on, one_to(0) | runs).empty());
  CHECK(collect<ints>(on, from({1, 2, 0}) | runs | take(1)) == chunks{{1, 2}});
  chunks got;
  CHECK_THROWS_WITH(on.run(from({1, 2, 0}) | runs | into(got)), "broken");
  CHECK_THROWS_WITH(on.run(naturals() | throwing_at(2) | runs | into(got)), "broken");
  CHECK(got == chunks{{1, 2}, {1}});
}

TEST_CASE("buffer lets its source get exactly so far ahead") {
  test_executor on = each_executor();
  const int capacity = GENERATE(0, 1, 4);
  std::atomic<int> made = 0;
  const int waiting_to_write = 1;
  CHECK(on.run(counted_naturals(made) | buffer(capacity) | idling(made)) ==
        capacity + waiting_to_write);
  CHECK(collect(on, one_to(3) | buffer(capacity) | resting(1s)) == ints{1, 2, 3});
}

TEST_CASE("buffers add up, and only one after an outside channel takes a fibre") {
  test_executor on = each_executor();
  std::atomic<int> made = 0;
  const auto spawns_of = [&](const int_stage& middle) {
    const std::uint64_t before = on->counters().spawns;
    CHECK(on.run(one_to(3) | middle | sum()) == 14);
    return on->counters().spawns - before;
  };
  CHECK(spawns_of(stage(square) | buffer(2) | buffer(3)) == spawns_of(stage(square)));
  CHECK(on.run(counted_naturals(made) | buffer(2) | buffer(3) | idling(made)) == 5 + 1);

  auto ends = channel<int>(10);
  for (int i = 0; i < 10; ++i) REQUIRE(ends.out.try_write(i));
  on.run(from(ends.in) | buffer(1) | buffer(3) | idling(made));
  CHECK(ends.in.try_read() == 4);
}

TEST_CASE("latch gives a slow reader the latest value, and always the last") {
  test_executor on = each_executor();
  CHECK(collect(on, on_the_second({1, 2, 3, 4, 5, 6, 20, 21, 22}) | latch() | resting(3500ms)) ==
        ints{1, 4, 6, 20, 22});
  CHECK(collect(on, one_to(0) | latch()).empty());
}

TEST_CASE("a size of zero is refused by name") {
  CHECK_MISUSE(chunk(0), "chunk() needs a count of at least 1");
  CHECK_MISUSE(chunk(0, 1s), "chunk() needs a count of at least 1");
}
