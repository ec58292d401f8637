// The ready-made sources, stages and sinks that do not depend on time.
#include "tests/pipeline/parts.h"

#include <array>
#include <map>
#include <optional>
#include <set>
#include <span>
#include <sstream>
#include <string>

using namespace ramie;
using strings = std::vector<std::string>;

TEST_CASE("from borrows a named range and keeps a temporary one") {
  test_executor on = each_executor();
  strings named{"a"};
  const source_of<std::string> borrowed = from(named);
  const source_of<std::string> kept = from(strings{"x", "y"});
  named.emplace_back("b");
  for (int use = 0; use < 2; ++use) {
    CHECK(collect<std::string>(on, borrowed) == strings{"a", "b"});
    CHECK(collect<std::string>(on, kept) == strings{"x", "y"});
    CHECK(collect<std::string>(on, from(std::span(named))) == strings{"a", "b"});
  }
}

TEST_CASE("from takes arrays, lists, endless ranges and ranges that can be read once") {
  test_executor on = each_executor();
  const int array[] = {4, 5};  // NOLINT(modernize-avoid-c-arrays)
  std::istringstream text("7 8 9");
  CHECK(collect(on, from(array)) == ints{4, 5});
  CHECK(collect(on, from({3, 2})) == ints{3, 2});
  CHECK(collect(on, from(ints())).empty());
  CHECK(collect(on, from(std::views::iota(5)) | take(2)) == ints{5, 6});
  CHECK(collect(on, from(std::views::istream<int>(text))) == ints{7, 8, 9});
}

TEST_CASE("generate goes on for ever, or up to an empty optional") {
  test_executor on = each_executor();
  CHECK(collect(on, generate([n = 1]() mutable { return n *= 2; }) | take(3)) == ints{2, 4, 8});
  CHECK(collect(on, generate([n = 3]() mutable {
                  return n > 0 ? std::optional(n--) : std::nullopt;
                })) == ints{3, 2, 1});
}

TEST_CASE("repeat gives one value for ever, or so many times") {
  test_executor on = each_executor();
  CHECK(collect(on, repeat(7) | take(3)) == ints{7, 7, 7});
  CHECK(collect(on, repeat(7, 2)) == ints{7, 7});
  CHECK(collect(on, repeat(7, 0)).empty());
}

TEST_CASE("a pipeline takes from an existing reader only what its next part reads") {
  test_executor on = each_executor();
  auto [out, in] = each_channel().make<int>();
  std::vector<ints> batches(3);
  const pipeline_of<> rest = from(in) | into(batches[2]);
  const auto in_batches = [&, &in = in]() -> task<> {
    for (int i = 0; i < 2; ++i) co_await (from(in) | take(2) | into(batches[i]));
    co_await rest;
  };
  on.run(all(one_to(7) | into(std::move(out)), in_batches));
  CHECK(batches == std::vector<ints>{{1, 2}, {3, 4}, {5, 6, 7}});
}

TEST_CASE("into leaves an existing channel open, and stops when it has no reader") {
  test_executor on = each_executor();
  auto [out, in] = channel<int>(4);
  on.run(one_to(2) | into(out));
  on.run(one_to(1) | into(out));
  ints read;
  on.run(all(naturals() | into(out), from(std::move(in)) | take(5) | into(read)));
  CHECK(read == ints{1, 2, 1, 1, 2});
}

TEST_CASE("map converts, follows a member pointer and awaits a task") {
  test_executor on = each_executor();
  const auto slowly = [](const int& value) -> task<int> {
    co_await sleep_for(1s);
    co_return -value;
  };
  CHECK(collect(on, one_to(2) | map([](long v) { return std::pair(v, 5); }) |
                        map(&std::pair<long, int>::second) | map(slowly)) == ints{-5, -5});
  CHECK(elapsed(on) == 2s);
}

TEST_CASE("filter_map gives the values that there are") {
  test_executor on = each_executor();
  const auto half = [](int v) { return odd(v) ? std::nullopt : std::optional(v / 2); };
  CHECK(collect(on, one_to(7) | filter_map(half)) == ints{1, 2, 3});
}

TEST_CASE("flat_map gives the contents of ranges and of sources") {
  test_executor on = each_executor();
  const std::vector<strings> table{{}, {"a"}, {"b", "c"}};
  const auto row = [&](int i) -> const strings& { return table[i]; };
  CHECK(collect(on, from({2, 0, 1}) | flat_map([](int n) { return ints(n, n); })) == ints{2, 2, 1});
  CHECK(collect<std::string>(on, from({2, 0, 2}) | flat_map(row)) == strings{"b", "c", "b", "c"});
  CHECK(collect(on, naturals() | flat_map(one_to) | take(5)) == ints{1, 1, 2, 1, 2});
}

TEST_CASE("scan gives each state, and fold the last") {
  test_executor on = each_executor();
  CHECK(collect(on, one_to(4) | scan(10, std::plus())) == ints{11, 13, 16, 20});
  CHECK(on.run(one_to(4) | fold(10, std::plus())) == 20);
  CHECK(on.run(one_to(0) | fold(10, std::plus())) == 10);
}

TEST_CASE("fold may change its state in place, or give it back by reference") {
  test_executor on = each_executor();
  using tally = std::map<bool, int>;
  const auto append = [](ints& seen, int value) -> ints& {
    seen.push_back(value);
    return seen;
  };
  CHECK(on.run(one_to(3) | fold(tally(), [](tally& seen, int v) { ++seen[odd(v)]; })) ==
        tally{{false, 1}, {true, 2}});
  CHECK(on.run(one_to(3) | fold(0, [](auto& total, auto v) { total += v; })) == 6);
  CHECK(on.run(one_to(3) | fold(ints(), append)) == ints{1, 2, 3});
}

TEST_CASE("take, take_while and drop cut where they should") {
  test_executor on = each_executor();
  CHECK(collect(on, naturals() | take(0)).empty());
  CHECK(collect(on, one_to(2) | take(5)) == ints{1, 2});
  CHECK(collect(on, from({1, 3, 4, 5}) | take_while(odd)) == ints{1, 3});
  CHECK(collect(on, one_to(4) | drop(2)) == ints{3, 4});
  CHECK(collect(on, one_to(4) | drop(9)).empty());
}

TEST_CASE("inspect, for_each and discard see every value") {
  test_executor on = each_executor();
  std::atomic<int> seen = 0;
  on.run(one_to(5) | counting(seen) | discard());
  CHECK(seen == 5);

  ints visited;
  on.run(one_to(3) | for_each([&](int value) -> task<> {
           co_await sleep_for(1s);
           visited.push_back(value);
         }));
  CHECK(visited == ints{1, 2, 3});
}

TEST_CASE("into adds to any container, after what it holds") {
  test_executor on = each_executor();
  std::set<long> set{9};
  std::map<int, char> map;
  std::string text = "a";
  on.run(from({2, 1, 2}) | into(set));
  on.run(repeat(std::pair(1, 'x'), 2) | into(map));
  on.run(repeat('b', 2) | into(text));
  CHECK(set == std::set<long>{1, 2, 9});
  CHECK(map == std::map<int, char>{{1, 'x'}});
  CHECK(text == "abb");
}
