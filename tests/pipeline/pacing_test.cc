// The stages that hold values: chunk, buffer, latch and parallel_map.
#include <condition_variable>
#include <limits>
#include <mutex>

#include "tests/pipeline/parts.h"

using namespace ramie;
using chunks = std::vector<ints>;

namespace {

// Reads nothing for a second, and gives what `count` has reached by then.
sink_of<int, int> idling(std::atomic<int>& count) {
  return sink([&count](reader<int> /*in*/) -> task<int> {
    co_await sleep_for(1s);
    co_return count.load();
  });
}

task<int> sleep_that_long(int seconds) {
  co_await sleep_for(seconds * 1s);
  co_return seconds;
}

}  // namespace

TEST_CASE("chunk groups by count, and the end of input flushes it") {
  test_runner on = each_runner();
  CHECK(collect<ints>(on, one_to(5) | chunk(2)) == chunks{{1, 2}, {3, 4}, {5}});
  CHECK(collect<ints>(on, one_to(4) | chunk(2)) == chunks{{1, 2}, {3, 4}});
  CHECK(collect<ints>(on, one_to(0) | chunk(2)).empty());
  CHECK(collect<ints>(on, one_to(2) | chunk(std::numeric_limits<std::size_t>::max())) ==
        chunks{{1, 2}});
}

TEST_CASE("a timed chunk goes out when it is full, when its time is up, or at the end") {
  test_runner on = each_runner();
  ints sent_at;
  const auto note_time = [&](const ints& /*values*/) {
    sent_at.push_back(static_cast<int>(now().time_since_epoch() / 1s));
  };
  CHECK(collect<ints>(on, on_the_second({1, 2, 3, 4, 8, 30, 50, 51}) | chunk(3, 5s) |
                              inspect(note_time)) == chunks{{1, 2, 3}, {4, 8}, {30}, {50, 51}});
  CHECK(sent_at == ints{3, 9, 35, 51});
}

TEST_CASE("a chunk's longest time means no limit") {
  test_runner on = each_runner();
  CHECK(collect<ints>(on, on_the_second({1, 1000}) | chunk(5, std::chrono::hours::max())) ==
        chunks{{1, 1000}});
}

TEST_CASE("buffer lets its source get exactly so far ahead") {
  test_runner on = each_runner();
  const int capacity = GENERATE(0, 1, 4);
  std::atomic<int> made = 0;
  const int waiting_to_write = 1;
  CHECK(on.run(naturals() | counting(made) | buffer(capacity) | idling(made)) ==
        capacity + waiting_to_write);
  CHECK(collect(on, one_to(3) | buffer(capacity) | resting(1s)) == ints{1, 2, 3});
}

TEST_CASE("latch gives a slow reader the latest value, and always the last") {
  test_runner on = each_runner();
  CHECK(collect(on, on_the_second({1, 2, 3, 4, 5, 6, 20, 21, 22}) | latch() | resting(3500ms)) ==
        ints{1, 4, 6, 20, 22});
  CHECK(collect(on, one_to(0) | latch()).empty());
}

TEST_CASE("parallel_map keeps order when later values are done sooner") {
  test_runner on = each_runner();
  const ints seconds{9, 5, 1, 3, 2, 1, 1};
  CHECK(collect(on, from(seconds) | parallel_map(3, sleep_that_long)) == seconds);
  CHECK(elapsed(on) == 9s + 3s + 1s);
}

TEST_CASE("parallel_map has no more in flight than its width") {
  test_runner on = each_runner();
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

TEST_CASE("each lane of parallel_map has its own copy of a function that changes") {
  test_runner on = each_runner();
  const auto count_calls = [calls = 0](int /*value*/) mutable { return ++calls; };
  CHECK(collect(on, one_to(5) | parallel_map(2, count_calls)) == ints{1, 1, 2, 2, 3});
}

TEST_CASE("a size of zero is refused by name") {
  CHECK_MISUSE(chunk(0), "chunk() needs a count of at least 1");
  CHECK_MISUSE(chunk(0, 1s), "chunk() needs a count of at least 1");
  CHECK_MISUSE(parallel_map(0, odd), "parallel_map() needs a width of at least 1");
}
