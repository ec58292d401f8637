// catching, retrying and with_state.
#include <memory>
#include <mutex>
#include <random>
#include <set>
#include <string>

#include "tests/pipeline/parts.h"

using namespace ramie;

namespace {

// Fails until it has been called `failures` times, and notes the second of each call.
auto flaky(ints& called_at, std::size_t failures) {
  return [&called_at, failures](int value) {
    called_at.push_back(static_cast<int>(now().time_since_epoch() / 1s));
    if (called_at.size() > failures) return value;
    throw std::runtime_error("try " + std::to_string(called_at.size()));
  };
}

}  // namespace

TEST_CASE("catching keeps the value, whatever the function does with it") {
  const auto uses_up = catching([](std::string&& text) -> task<> {
    const std::string taken = std::move(text);
    co_await yield();
    if (taken.size() > 2) throw 7;
  });
  CHECK(run(uses_up(std::string("ok"))).index() == 0);
  const failure<std::string> failed = std::get<1>(run(uses_up(std::string(40, 'x'))));
  CHECK(failed.value == std::string(40, 'x'));
  CHECK(failed.message() == "an exception that is not a std::exception");

  auto looks = catching([](const std::unique_ptr<int>& /*box*/) { throw std::range_error("no"); });
  CHECK(*std::get<1>(looks(std::make_unique<int>(3))).value == 3);
}

TEST_CASE("retrying doubles its pause up to the longest, and rethrows the last exception") {
  test_executor on = each_executor();
  ints called_at;
  const retry_options options{.tries = 6, .pause = 1s, .longest_pause = 5s};
  const auto with = [&](const retry_options& chosen, std::size_t failures) {
    called_at.clear();
    return collect(on, one_to(1) | map(retrying(chosen, flaky(called_at, failures))));
  };
  CHECK(with(options, 5) == ints{1});
  CHECK(called_at == ints{0, 1, 3, 7, 12, 17});
  CHECK_THROWS_WITH(with(options, 6), "try 6");
  CHECK(elapsed(on) == 2 * 17s);

  const auto only_once = [&](const std::exception_ptr& /*error*/) { return called_at.size() < 2; };
  CHECK_THROWS_WITH(with({.tries = 9, .retry_if = only_once}, 9), "try 2");
}

TEST_CASE("retrying gives each try the same value, and can be cancelled in a pause") {
  test_executor on = each_executor();
  std::vector<ints> seen;
  const auto store = [&](auto&& batch) -> task<> {
    seen.push_back(std::move(batch));  // NOLINT(bugprone-move-forwarding-reference)
    co_await fail_after(1s);
  };
  const retry_options options{.tries = 9, .pause = 10s};
  CHECK_FALSE(on.run(timeout(15s, one_to(2) | chunk(2) | for_each(retrying(options, store)))));
  CHECK(seen == std::vector<ints>{{1, 2}, {1, 2}});
}

TEST_CASE("the wrappers work in a fold and in generate") {
  ints called_at;
  const auto add = [check = flaky(called_at, 1)](ints& all, int v) { all.push_back(check(v)); };
  const auto count = with_state([] { return 0; }, [](int& calls) { return ++calls; });
  CHECK(run(generate(count) | take(3) | fold(ints(), retrying({}, add)), {.virtual_time = true}) ==
        ints{1, 2, 3});
}

TEST_CASE("with_state makes a state for each call that may be under way, afresh for each run") {
  const leak_check leaks;
  test_executor on = each_executor();
  struct context {
    std::mt19937_64 engine;
    std::mutex immovable{};
    tracked alive{};
  };
  int made = 0;
  const auto draw =
      with_state([&made, seed = 0U]() mutable { return ++made, context{std::mt19937_64(++seed)}; },
                 [](context& own, int /*value*/) { return static_cast<int>(own.engine() >> 33U); });
  const auto distinct = [&](const int_stage& draws) {
    made = 0;
    const ints drawn = collect(on, one_to(500) | draws);
    return std::set(drawn.begin(), drawn.end()).size();
  };
  CHECK(distinct(parallel_map(draw)) == 500);
  CHECK(made <= (on.is_pool() ? 4 : 1));
  CHECK(distinct(parallel_map(3, draw)) == 500);
  CHECK(made == 3);
  CHECK(distinct(map(draw)) == 500);
  CHECK(made == 1);
  CHECK(leaks.alive() == 0);
}

TEST_CASE("with_state awaits a state that takes time to make, and tries again if that fails") {
  test_executor on = each_executor();
  std::atomic<int> attempts = 0;
  const auto connect = [&]() -> task<std::unique_ptr<bool>> {
    const int attempt = ++attempts;
    co_await sleep_for(1s);
    if (attempt == 1) throw std::runtime_error("refused");
    co_return std::make_unique<bool>(false);
  };
  const auto send = [](std::unique_ptr<bool>& is_busy, int value) -> task<int> {
    const bool was_busy = std::exchange(*is_busy, true);
    co_await sleep_for(1s);
    *is_busy = false;
    co_return was_busy ? 0 : value;
  };
  CHECK(on.run(one_to(20) | parallel_map(4, retrying({}, with_state(connect, send))) | sum()) ==
        210);
  CHECK(attempts == 4 + 1);
}

TEST_CASE("options of zero for retrying are refused by name") {
  CHECK_MISUSE(retrying({.tries = 0}, odd), "retrying() needs at least 1 for its tries");
  CHECK_MISUSE(retrying({.pause = 0s}, odd), "retrying() needs a pause");
  CHECK_MISUSE(retrying({.longest_pause = 0s}, odd), "retrying() needs a longest_pause");
}
