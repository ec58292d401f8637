// Random pipelines, grouped at random, against plain loops.
#include <algorithm>
#include <functional>
#include <numeric>
#include <optional>
#include <random>
#include <span>
#include <string>

#include "tests/pipeline/parts.h"
#include "tests/support/seed.h"

using namespace ramie;

namespace {

// A stage, and the same thing done to a whole vector.
struct twin {
  std::string name;
  int_stage part;
  std::function<ints(const ints&)> loop;
};

int mix(int a, int b) { return (a * 31 + b) % 1000; }

// The loop that calls `step(index, value, results)` for each value.
auto each(const std::function<void(int, int, ints&)>& step) {
  return [step](const ints& values) {
    ints results;
    for (int i = 0; i < std::ssize(values); ++i) step(i, values[i], results);
    return results;
  };
}

task<> reverse_all(reader<int> in, writer<int> out) {
  ints seen;
  while (auto value = co_await in.next()) seen.push_back(*value);
  for (; !seen.empty(); seen.pop_back()) co_await out.write(seen.back());
}

// One of every kind, with `n` from 1 up as its setting.
std::vector<twin> every_twin(int n) {
  const auto mixed = [n](int v) { return mix(v, n); };
  const auto kept = [n](int v) { return v % (n + 1) != 0; };
  const auto total = [](const ints& values) {
    return std::reduce(values.begin(), values.end()) % 1000;
  };
  const auto mix_each = each([=](int, int v, ints& r) { r.push_back(mixed(v)); });
  const auto chunk_totals = each([n](int i, int v, ints& r) {
    if (i % n == 0) r.push_back(0);
    r.back() = (r.back() + v) % 1000;
  });
  const auto repeat_each = each([](int, int v, ints& r) { r.insert(r.end(), v % 3, v); });
  const auto small = [n](int v) { return v < 1000 - 5 * n; };
  return {
      {"map", map(mixed), mix_each},
      {"parallel_map", parallel_map(n, mixed), mix_each},
      {"square", stage(square) | map(mixed),
       each([=](int, int v, ints& r) { r.push_back(mixed(v * v)); })},
      {"filter", filter(kept), each([=](int, int v, ints& r) { r.insert(r.end(), kept(v), v); })},
      {"filter_map",
       filter_map([=](int v) { return kept(v) ? std::optional(v / 2) : std::nullopt; }),
       each([=](int, int v, ints& r) { r.insert(r.end(), kept(v), v / 2); })},
      {"flat_map", flat_map([](int v) { return ints(v % 3, v); }), repeat_each},
      {"flat_map of sources", flat_map([](int v) { return repeat(v, v % 3); }), repeat_each},
      {"scan", scan(n, mix),
       each([n](int, int v, ints& r) { r.push_back(mix(r.empty() ? n : r.back(), v)); })},
      {"take", take(7 * n), each([n](int i, int v, ints& r) { r.insert(r.end(), i < 7 * n, v); })},
      {"take_while", take_while(small),
       [=](const ints& v) { return ints(v.begin(), std::ranges::find_if_not(v, small)); }},
      {"drop", drop(n), each([n](int i, int v, ints& r) { r.insert(r.end(), i >= n, v); })},
      {"chunk", chunk(n) | map(total), chunk_totals},
      {"timed chunk", chunk(n, 10'000h) | map(total), chunk_totals},
      {"buffer", buffer(n - 1), std::identity()},
      {"resting", resting(n * 1ms), std::identity()},
      {"reverse", stage(reverse_all), [](const ints& v) { return ints(v.rbegin(), v.rend()); }},
  };
}

class dealer {
 public:
  int below(std::size_t bound) { return static_cast<int>(random_() % bound); }

  ints numbers() {
    ints values(below(40));
    for (int& value : values) value = below(1000);
    return values;
  }

  twin any_twin() {
    const int n = 1 + below(5);
    twin chosen = twins_[n - 1][below(twins_[n - 1].size())];
    chosen.name += " " + std::to_string(n) + "; ";
    return chosen;
  }

  // A source and its values. It may be a shape.
  std::pair<int_source, ints> any_source() {
    ints a = numbers();
    const ints b = numbers();
    const int_source first = from(ints(a));
    const int_source second = from(ints(b));
    switch (below(3)) {
      case 0:
        a.insert(a.end(), b.begin(), b.end());
        return {concat(first, second), a};
      case 1:
        a.resize(std::min(a.size(), b.size()));
        std::ranges::transform(a, b, a.begin(), mix);
        return {zip(first, second) | map([](auto row) { return std::apply(mix, row); }), a};
      default:
        return {first, a};
    }
  }

  // Each of the three can make any tree of `|` over its parts.
  int_stage group(std::span<const twin> stages) {
    if (stages.size() == 1) return stages[0].part;
    const std::size_t cut = 1 + below(stages.size() - 1);
    return group(stages.first(cut)) | group(stages.subspan(cut));
  }

  int_source group(const int_source& first, std::span<const twin> stages) {
    if (stages.empty()) return first;
    const std::size_t cut = below(stages.size());
    return group(first, stages.first(cut)) | group(stages.subspan(cut));
  }

  sink_of<int> group(std::span<const twin> stages, const sink_of<int>& last) {
    if (stages.empty()) return last;
    const std::size_t cut = 1 + below(stages.size());
    return group(stages.first(cut)) | group(stages.subspan(cut), last);
  }

 private:
  std::mt19937_64 random_{test_seed()};
  std::vector<std::vector<twin>> twins_{every_twin(1), every_twin(2), every_twin(3), every_twin(4),
                                        every_twin(5)};
};

}  // namespace

TEST_CASE("random pipelines agree with plain loops under any grouping") {
  const bool shuffled = GENERATE(false, true);
  test_executor on = each_executor(
      {.virtual_time = true, .shuffle_seed = shuffled ? std::optional(test_seed()) : std::nullopt});
  const leak_check leaks;
  dealer deal;
  const int rounds = 60 * soak_factor();
  int with_output = 0;
  for (int round = 0; round < rounds; ++round) {
    auto [first, expected] = deal.any_source();
    std::vector<twin> stages(deal.below(8));
    std::string recipe;
    for (twin& next : stages) {
      next = deal.any_twin();
      expected = next.loop(expected);
      recipe += next.name;
    }
    const twin branch = deal.any_twin();
    with_output += expected.empty() ? 0 : 1;
    CAPTURE(shuffled, round, recipe, branch.name);

    for (int grouping = 0; grouping < 3; ++grouping) {
      ints result;
      ints branch_result;
      sink_of<int> last = into(result);
      if (grouping == 0) last = tee(branch.part | into(branch_result), last);
      const std::span<const twin> line(stages);
      const std::size_t cut = deal.below(line.size() + 1);
      on.run(deal.group(first, line.first(cut)) | deal.group(line.subspan(cut), last));
      REQUIRE(result == expected);
      if (grouping == 0) REQUIRE(branch_result == branch.loop(expected));
      REQUIRE(leaks.alive() == 0);
    }
  }
  CHECK(with_output > rounds / 3);
  CHECK(on.finish().stuck.empty());
}
