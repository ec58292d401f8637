// divert and divert_failures.
#include <algorithm>
#include <atomic>
#include <memory>
#include <string>

#include "tests/pipeline/parts.h"
#include "tests/support/standard_error.h"

using namespace ramie;

namespace {

// What a slow diverted sink has been given.
struct side_record {
  sink_of<int> recorder() {
    return sink([this](reader<int> in) -> task<> {
      const tracked running;
      try {
        while (auto value = co_await in.next()) {
          co_await sleep_for(1s);
          values.push_back(*value);
        }
        ending = "clean";
      } catch (const std::runtime_error& error) {
        ending = text_of_shared(error);
        throw;
      }
    });
  }
  int_stage of_odd_values() { return divert(odd, recorder()); }
  // A source may run ahead, and so later values may have been diverted too.
  [[nodiscard]] ints up_to(int last) const {
    return {values.begin(), std::ranges::upper_bound(values, last)};
  }

  ints values;
  std::string ending = "none";
};

// The ways in which a pipeline can have a source with a divert in it.
int_source placed_somehow(int_source values, const int_stage& diverting) {
  const int way = GENERATE(0, 1, 2, 3, 4);
  CAPTURE(way);
  if (way == 1) return values | resting(0s) | diverting | resting(0s);
  if (way == 2) return values | parallel_map(2, [](int value) { return value; }) | diverting;
  if (way == 3) return concat(merge(values | diverting));
  if (way == 4) return values | by_key(1, odd, diverting);
  return values | diverting;
}

sink_of<int> refusing(int fatal) { return throwing_at(fatal) | discard(); }

}  // namespace

TEST_CASE("a pipeline ends only when its diverted sink has had its values") {
  const leak_check leaks;
  test_executor on = each_executor();
  side_record side;
  CHECK(collect(on, placed_somehow(one_to(6), side.of_odd_values())) == ints{2, 4, 6});
  CHECK(side.values == ints{1, 3, 5});
  CHECK(side.ending == "clean");
  CHECK(elapsed(on) == 3s);
}

TEST_CASE("a diverted sink gets its values and then the failure of an earlier part") {
  test_executor on = each_executor();
  side_record side;
  ints kept;
  CHECK_THROWS_WITH(
      on.run(placed_somehow(naturals() | throwing_at(6), side.of_odd_values()) | into(kept)),
      "broken");
  CHECK(kept == ints{2, 4});
  CHECK(side.values == ints{1, 3, 5});
  CHECK(side.ending == "broken");
}

TEST_CASE("a diverted sink loses nothing when a later part throws or has had enough") {
  const leak_check leaks;
  test_executor on = each_executor();
  side_record side;
  const int_source evens = placed_somehow(naturals(), side.of_odd_values());
  CHECK(printed_by([&] { CHECK_THROWS_WITH(on.run(evens | refusing(6)), "broken"); }).empty());
  CHECK(side.up_to(6) == ints{1, 3, 5});
  CHECK(side.ending == "broken");

  side = {};
  CHECK(collect(on, evens | take(3)) == ints{2, 4, 6});
  CHECK(side.up_to(6) == ints{1, 3, 5});
  CHECK(side.ending == "clean");
}

TEST_CASE("a diverted sink gets a failure that a later part catches") {
  test_executor on = each_executor();
  const auto forgive = [](reader<int> in) -> task<> {
    try {
      for (;;) co_await in.read();
    } catch (const std::runtime_error&) {
      co_return;
    }
  };
  const auto forgive_midway = [&](reader<int> in, writer<int> /*out*/) -> task<> {
    co_await forgive(std::move(in));
  };
  const sink_of<int> last = GENERATE(false, true) ? sink_of<int>(sink(forgive))
                                                  : sink_of<int>(stage(forgive_midway) | discard());
  side_record before;
  side_record after;
  on.run(naturals() | before.of_odd_values() | throwing_at(6) | after.of_odd_values() | last);
  CHECK(before.ending == "broken");
  CHECK(after.ending == "broken");
}

TEST_CASE("a chunk passes on what it holds when a diverted sink throws beside an idle channel") {
  test_executor on = each_executor();
  auto idle = channel<int>(2);
  REQUIRE((idle.out.try_write(2) && idle.out.try_write(7)));
  const int_stage batching = chunk(100) | flat_map(std::identity());
  const int_stage diverting = divert(odd, resting(1s) | refusing(7)) | batching;
  ints kept;
  CHECK_THROWS_WITH(on.run(placed_somehow(from(idle.in), diverting) | into(kept)), "broken");
  CHECK(kept == ints{2});
}

TEST_CASE("a failure that the pipeline stops short of does not reach a diverted sink") {
  test_executor on = each_executor();
  side_record side;
  CHECK(collect(on, naturals() | throwing_at(6) | side.of_odd_values() | buffer(8) | resting(1h) |
                        take(2)) == ints{2, 4});
  CHECK(side.ending == "clean");
}

TEST_CASE("such a failure is not printed, though a merge is still waiting for its diverted sink") {
  test_executor on = each_executor();
  side_record side;
  const int_source first_two = merge(naturals() | throwing_at(6) | side.of_odd_values()) |
                               buffer(8) | resting(2500ms) | take(2);
  CHECK(printed_by([&] { CHECK(collect(on, first_two) == ints{2, 4}); }).empty());
  CHECK(side.values == ints{1, 3, 5});
}

TEST_CASE("a diverted sink's exception reaches the caller, behind the earlier values") {
  test_executor on = each_executor();
  const int last = GENERATE(7, 1'000'000'000);
  side_record later;
  ints kept;
  const auto line = placed_somehow(one_to(last), divert(odd, refusing(7))) |
                    divert([](int value) { return value == 2; }, later.recorder()) | chunk(5000) |
                    flat_map(std::identity()) | into(kept);
  CHECK(printed_by([&] { CHECK_THROWS_WITH(on.run(line), "broken"); }).empty());
  kept.resize(2);
  CHECK(kept == ints{4, 6});
  CHECK(later.values == ints{2});
  CHECK(later.ending == "broken");
}

TEST_CASE("a diverted sink's exception does not wait for more input") {
  test_executor on = each_executor();
  auto ends = channel<int>(2);
  REQUIRE((ends.out.try_write(2) && ends.out.try_write(7)));
  const int_source idle = GENERATE(false, true) ? on_the_second({2, 7, 9000}) : from(ends.in);
  ints kept;
  CHECK_THROWS_WITH(on.run(placed_somehow(idle, divert(odd, resting(0s) | refusing(7))) |
                           buffer(9) | resting(1s) | into(kept)),
                    "broken");
  CHECK(kept == ints{2});
  CHECK(elapsed(on) <= 7s);
}

TEST_CASE("a diverted sink's exception reaches the caller after an early stop too") {
  test_executor on = each_executor();
  const auto fails_late = for_each([](int /*value*/) { return fail_after(1h); });
  CHECK_THROWS_WITH(collect(on, placed_somehow(naturals(), divert(odd, fails_late)) | take(1)),
                    "broken");
}

TEST_CASE("after an early stop, into(writer) ends its channel as the diverted sinks have ended") {
  test_executor on = each_executor();
  const bool fails = GENERATE(false, true);
  const bool is_teed = GENERATE(false, true);
  CAPTURE(fails, is_teed);
  const auto slow = for_each([=](int /*value*/) -> task<> {
    co_await sleep_for(1h);
    if (fails) throw std::runtime_error("broken");
  });
  auto ends = channel<int>(5);
  sink_of<int> last = into(std::move(ends.out));
  if (is_teed) last = tee(discard(), std::move(last));
  auto whole = placed_somehow(naturals(), divert(odd, slow)) | take(1) | std::move(last);
  if (fails) {
    CHECK_THROWS_WITH(on.run(std::move(whole)), "broken");
    CHECK_THROWS_WITH(collect(on, from(ends.in)), "broken");
  } else {
    on.run(std::move(whole));
    CHECK(collect(on, from(ends.in)) == ints{2});
  }
}

TEST_CASE("a parallel part's calls are cancelled before into(writer) waits for a diverted sink") {
  test_executor on = each_executor();
  std::atomic<int> finished = 0;
  const auto call = [&](int value) -> task<int> {
    co_await sleep_for(value > 2 ? 1min : 0s);
    ++finished;
    co_return value;
  };
  const auto slow = for_each([](int /*value*/) { return sleep_for(1h); });
  auto ends = channel<int>(5);
  on.run(naturals() | int_stage(parallel_map(3, call)) | int_stage(divert(odd, slow)) | take(1) |
         into(std::move(ends.out)));
  CHECK(finished == 2);
}

TEST_CASE("a diverted into(writer) does not wait for sinks that a failure keeps from starting") {
  test_executor on = each_executor();
  const int_stage dropping = divert(odd, discard());
  for (int round = 0; round < 64; ++round) {
    auto ends = channel<int>(5);
    const sink_of<int> inner = divert(odd, into(ends.out)) | discard();
    const sink_of<int> branch = dropping | dropping | dropping | take(0) | tee(inner, inner);
    const sink_of<int> sibling = sink([round](reader<int> /*in*/) -> task<> {
      for (int i = 0; i < round % 8; ++i) co_await yield();
      throw std::runtime_error("broken");
    });
    CHECK_THROWS_WITH(on.run(one_to(9) | tee(branch, sibling)), "broken");
  }
}

TEST_CASE("a branch that has waited for a diverted sink does not hush the failure of another") {
  test_executor on = each_executor();
  side_record side;
  auto ends = channel<int>(5);
  const sink_of<int> quick = into(std::move(ends.out));
  const sink_of<int> failing = throwing_at(4) | buffer(8) | resting(1h) | discard();
  const auto whole = naturals() | side.of_odd_values() | take(2) | tee(quick, failing);
  CHECK_THAT(printed_by([&] { on.run(timeout(1min, whole)); }), Catch::Contains("broken"));
}

TEST_CASE("a diverted sink's exception within a source counts though nobody reads that far") {
  test_executor on = each_executor();
  const auto fails_soon = for_each([](int /*value*/) { return fail_after(1s); });
  const int_source merged = merge(one_to(2) | int_stage(divert(odd, fails_soon)));
  const auto dawdle = [](int value) -> task<int> {
    co_await sleep_for(1h);
    co_return value;
  };
  const int_stage first_slowly = map(dawdle) | take(1);
  auto ends = channel<int>(5);
  CHECK(printed_by([&] {
          CHECK_THROWS_WITH(collect(on, merged), "broken");
          CHECK_THROWS_WITH(collect(on, merged | first_slowly), "broken");
          CHECK_THROWS_WITH(on.run(merged | first_slowly | into(std::move(ends.out))), "broken");
          CHECK_THROWS_WITH(collect(on, from(ends.in)), "broken");

          const auto ignore = [](const std::exception_ptr& /*error*/) {};
          const int_source recovered = recover(merged, ignore);
          CHECK(collect(on, merge(recovered, recovered)) == ints{2, 2});
        }).empty());
}

TEST_CASE("a branch of a tee that ends its channel early does not stop a divert before the tee") {
  test_executor on = each_executor();
  side_record side;
  auto ends = channel<int>(5);
  ints all;
  on.run(naturals() | take(6) | side.of_odd_values() |
         tee(take(1) | into(std::move(ends.out)), into(all)));
  CHECK(collect(on, from(ends.in)) == ints{2});
  CHECK(all == ints{2, 4, 6});
  CHECK(side.values == ints{1, 3, 5});
}

TEST_CASE("a cancel ends a diverted sink at once, and not as if its input had ended") {
  const leak_check leaks;
  test_executor on = each_executor();
  side_record side;
  const duration limit = GENERATE(1500ms, 9500ms);  // it is asleep, or waiting for a value
  const int_source values = placed_somehow(on_the_second({1, 9000}), side.of_odd_values());
  CHECK_FALSE(on.run(timeout(limit, values | discard())));
  CHECK(elapsed(on) == limit);
  CHECK(side.ending == "none");
  CHECK(leaks.alive() == 0);
}

TEST_CASE("a diverted sink is destroyed with a pipeline that is stuck, or whose executor goes") {
  const leak_check leaks;
  test_executor on = each_executor();
  side_record side;
  auto idle = channel<int>();
  const int_source values = placed_somehow(from(idle.in), side.of_odd_values());
  CHECK_THROWS_AS(on.run(values | discard()), deadlock);
  on.spawn(values | discard());
  CHECK_FALSE(on.finish().stuck.empty());
  on.destroy();
  CHECK(side.ending == "none");
}

TEST_CASE("a diverted sink in one branch of a tee loses nothing when another branch throws") {
  test_executor on = each_executor();
  side_record side;
  const auto line = naturals() | tee(side.of_odd_values() | discard(), refusing(4));
  CHECK(printed_by([&] { CHECK_THROWS_WITH(on.run(line), "broken"); }).empty());
  CHECK(side.up_to(2) == ints{1});
  CHECK(side.ending == "broken");
}

TEST_CASE("the stream goes on when a diverted sink has had enough") {
  test_executor on = each_executor();
  ints aside;
  const auto slowly_odd = [](int value) -> task<bool> { co_return odd(value); };
  CHECK(collect(on, one_to(8) | divert(slowly_odd, take(2) | into(aside))) == ints{2, 4, 6, 8});
  CHECK(aside == ints{1, 3});
}

TEST_CASE("divert_failures sends on each result, and aside each bad value with its error") {
  test_executor on = each_executor();
  const std::vector<std::string> cells{"10", "ten", "20", "99999999999"};
  const auto parse = catching([](std::string cell) { return std::stoi(cell); });
  std::vector<ramie::failure<std::string>> bad;
  on->start_profile();
  CHECK(collect(on, from(cells) | parallel_map(parse) | divert_failures(into(bad))) ==
        ints{10, 20});
  CHECK_THAT(rows_of(on->stop_profile()),
             Catch::StartsWith("1 from 0>4, 2 parallel_map 4>4, 3 divert_failures 4>2, ") &&
                 Catch::Contains("4 into 2>0") && Catch::Contains("3 divert_failures/1 into 2>0"));
  REQUIRE(bad.size() == 2);
  CHECK(bad[0].value == "ten");
  CHECK(bad[0].message() == "stoi");
  CHECK_THROWS_AS(std::rethrow_exception(bad[1].error), std::out_of_range);
}
