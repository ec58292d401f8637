// merge, concat, zip and tee.
#include <memory>
#include <string>
#include <tuple>

#include "tests/pipeline/parts.h"

using namespace ramie;

TEST_CASE("merge gives values as they come, until every source has ended") {
  test_executor on = each_executor();
  const std::vector<int_source> others{on_the_second({2, 9}), one_to(0), on_the_second({3})};
  CHECK(collect(on, merge(on_the_second({1, 4}), others)) == ints{1, 2, 3, 4, 9});
  CHECK(collect(on, merge(std::vector<int_source>())).empty());
}

TEST_CASE("an endless source does not keep another out of a merge") {
  test_executor on = each_executor();
  const auto zero = [](int value) { return value == 0; };
  CHECK(collect(on, merge(naturals(), int_source(repeat(0))) | filter(zero) | take(3)) ==
        ints{0, 0, 0});
}

TEST_CASE("concat starts each source when the one before it has ended") {
  test_executor on = each_executor();
  CHECK(collect(on, concat(on_the_second({2, 3}), one_to(0), on_the_second({1}))) == ints{2, 3, 1});
  CHECK(elapsed(on) == 4s);
}

TEST_CASE("concat never starts a source that is not needed") {
  test_executor on = each_executor();
  std::atomic<int> started = 0;
  const int_source unneeded = naturals() | counting(started);
  CHECK(collect(on, concat(naturals(), unneeded) | take(2) | resting(1s)) == ints{1, 2});
  CHECK(started == 0);
}

TEST_CASE("zip ends with its shortest source") {
  using row = std::tuple<int, std::string, int>;
  test_executor on = each_executor();
  const source_of<std::string> names = from(std::vector<std::string>{"a", "b"});
  CHECK(collect<row>(on, zip(naturals(), names, naturals() | stage(square))) ==
        std::vector<row>{{1, "a", 1}, {2, "b", 4}});
}

TEST_CASE("zip moves its values") {
  test_executor on = each_executor();
  const auto boxes = generate([] { return std::make_unique<int>(5); });
  const auto product = [](const auto& row) { return std::get<0>(row) * *std::get<1>(row); };
  CHECK(on.run(zip(one_to(3), boxes) | map(product) | sum()) == 30);
}

TEST_CASE("tee feeds every sink, and gives their results") {
  test_executor on = each_executor();
  ints seen;
  const auto [total, nothing, squares] =
      on.run(one_to(3) | tee(sum(), into(seen), stage(square) | sum()));
  CHECK(total == 6);
  CHECK(seen == ints{1, 2, 3});
  CHECK(squares == 14);
}

TEST_CASE("tee goes on until its last sink has stopped, and then ends the source") {
  const leak_check leaks;
  test_executor on = each_executor();
  std::vector<std::vector<tracked>> seen(3);
  const auto first = [&](int count, int place) -> sink_of<tracked> {
    return take(count) | into(seen[place]);
  };
  on.run(repeat(tracked(7)) | tee(first(2, 0), first(5, 1), first(0, 2)));
  CHECK(seen[0].size() == 2);
  REQUIRE(seen[1].size() == 5);
  CHECK(seen[1].back().value() == 7);
  CHECK(seen[2].empty());
}

TEST_CASE("what is left of a branch that has stopped does not hold up the others") {
  test_executor on = each_executor();
  CHECK(on.run(one_to(4) | tee(resting(1h) | take(1) | sum(), sum())) == std::tuple(1, 10));
  CHECK(elapsed(on) == 0s);
}

TEST_CASE("an exception in any arm of a shape ends the whole pipeline") {
  const leak_check leaks;
  test_executor on = each_executor();
  const int_source idle = on_the_second({3600});
  const int_source broken = naturals() | throwing_at(3);
  CHECK_THROWS_WITH(on.run(merge(idle, broken) | sum()), "broken");
  CHECK_THROWS_WITH(on.run(concat(broken, idle) | sum()), "broken");
  CHECK_THROWS_WITH(on.run(zip(naturals(), broken) | discard()), "broken");
  CHECK_THROWS_WITH(on.run(naturals() | tee(discard(), throwing_at(3) | sum())), "broken");
  CHECK(elapsed(on) == 0s);
}
