// Ready-made parts that run as one loop, and on a pool in batches.
#include <algorithm>
#include <array>
#include <atomic>
#include <cstdint>
#include <thread>

#include "tests/pipeline/parts.h"

using namespace ramie;

namespace {

auto endless() { return from(std::views::iota(std::int64_t{0})); }

void compute_for(duration span) {
  for (const auto end = std::chrono::steady_clock::now() + span;
       std::chrono::steady_clock::now() < end;) {
  }
}

}  // namespace

TEST_CASE("ready-made parts pass values on with no channel between them") {
  scheduler s;
  CHECK(s.run(from(std::views::iota(0, 100'000)) | filter(odd) | map([](int v) { return v % 10; }) |
              fold(0, std::plus())) == 250'000);
  CHECK(s.counters().transfers == 0);
  CHECK(s.counters().switches < 1000);
}

TEST_CASE("a fused loop that passes nothing on can be timed out, and lets other fibres run") {
  test_executor on = each_executor({});
  const auto none = [](std::int64_t /*value*/) { return false; };
  CHECK_FALSE(on.run(timeout(5ms, endless() | filter(none) | discard())));
  CHECK_FALSE(on.run(timeout(5ms, from({1}) | flat_map([](int) { return std::views::iota(0L); }) |
                                      filter(none) | discard())));

  std::atomic<bool> has_run = false;
  const auto other = [&]() -> task<> {
    co_await yield();
    has_run = true;
  };
  const auto waits = [&](std::int64_t /*value*/) { return !has_run; };
  on.run(all(endless() | take_while(waits) | discard(), other));
  CHECK(has_run);
}

TEST_CASE("a chain gives the same values while its work turns heavy and light again") {
  test_executor on = each_pool({});
  const auto work = [](int value) {
    if (value / 1000 % 40 == 1) compute_for(10us);
    return value + 1;
  };
  int next = 2;
  bool is_in_order = true;
  on.run(from(std::views::iota(0, 200'000)) | map(work) | map(work) |
         for_each([&](int value) { is_in_order = is_in_order && value == next++; }));
  CHECK(is_in_order);
  CHECK(next == 200'002);
}

TEST_CASE("heavy parts of a chain come to run at the same time on a pool") {
  pool workers(2);
  std::atomic<int> running = 0;
  std::atomic<bool> has_overlapped = false;
  const auto work = [&](std::int64_t value) {
    if (++running == 2) has_overlapped = true;
    compute_for(50us);
    --running;
    return value;
  };
  const auto goes_on = [&](std::int64_t /*value*/) { return !has_overlapped; };
  CHECK(workers.run(
      timeout(60s, endless() | map(work) | map(work) | take_while(goes_on) | discard())));
}

TEST_CASE("few values are in flight before a slow sink, even after one slow call") {
  constexpr int workers = 2;
  pool on(workers);
  std::atomic<int> made = 0;
  int most_ahead = 0;
  const auto work = [](int value) {
    if (value == 1) std::this_thread::sleep_for(20ms);
    return value;
  };
  on.run(from(std::views::iota(1, 150)) | inspect([&](int /*value*/) { ++made; }) |
         parallel_map(work) | for_each([&](int value) {
           std::this_thread::sleep_for(1ms);
           if (value > 100) most_ahead = std::max(most_ahead, made - value);
         }));
  CHECK(most_ahead <= 8 * workers);
}

TEST_CASE("an error in the sink is not kept waiting by a batch of calls that have turned slow") {
  pool on(2);
  constexpr std::int64_t light = 80'000;
  std::atomic<int> heavy_calls = 0;
  const auto work = [&](std::int64_t value) {
    if (value >= light) {
      ++heavy_calls;
      std::this_thread::sleep_for(10ms);
    }
    return value;
  };
  const auto check = [](std::int64_t value) {
    if (value >= light) throw std::runtime_error("broken");
  };
  CHECK_THROWS_WITH(on.run(endless() | parallel_map_unordered(2, work) | for_each(check)),
                    "broken");
  CHECK(heavy_calls < 100);
}

TEST_CASE("flat_map takes a range that cannot be moved") {
  struct pinned : std::array<int, 2> {
    explicit pinned(int value) : std::array<int, 2>{value, -value} {}
    pinned(const pinned&) = delete;
  };
  test_executor on = each_executor();
  CHECK(collect(on, one_to(2) | flat_map([](int v) { return pinned(v); })) == ints{1, -1, 2, -2});
}
