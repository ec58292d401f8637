// Random pipelines, with failures and early stops at random places, give the values and the ending
// of a plain sequential model: under any grouping, on a scheduler, shuffled, and on pools.
#include <algorithm>
#include <array>
#include <functional>
#include <iterator>
#include <numeric>
#include <optional>
#include <random>
#include <span>
#include <string>

#include "tests/pipeline/parts.h"
#include "tests/support/seed.h"

using namespace ramie;

namespace {

// The model of a stream: its values, and the text of its failure unless it ends cleanly.
struct stream {
  bool operator==(const stream&) const = default;
  friend std::ostream& operator<<(std::ostream& out, const stream& subject) {
    return out << Catch::Detail::stringify(subject.values) << " then '" << subject.failure << "'";
  }

  ints values{};
  std::string failure{};
};

using model = std::function<stream(const stream&)>;

// A stage, and the same thing done to a whole stream.
struct twin {
  std::string name;
  int_stage part;
  model loop;
};

int mix(int a, int b) { return (a * 31 + b) % 1000; }

// The loop that calls `step(index, value, results)` for each value, until that gives false or
// throws.
model until(const std::function<bool(int, int, ints&)>& step) {
  return [step](const stream& in) {
    stream out{.failure = in.failure};
    try {
      for (int i = 0; i < std::ssize(in.values); ++i) {
        if (!step(i, in.values[i], out.values)) return stream{out.values};
      }
    } catch (const std::runtime_error& error) {
      out.failure = error.what();
    }
    return out;
  };
}

model each(const std::function<void(int, int, ints&)>& step) {
  return until([step](int i, int v, ints& r) { return step(i, v, r), true; });
}

template <class F>
auto awaited(F f) {
  return [f](int v) -> task<decltype(f(v))> {
    co_await sleep_for(v % 3 * 1ms);
    co_return f(v);
  };
}

task<> reverse_all(reader<int> in, writer<int> out) {
  ints seen;
  while (auto value = co_await in.next()) seen.push_back(*value);
  for (; !seen.empty(); seen.pop_back()) co_await out.write(seen.back());
}

// It gives what came before a failure too.
task<> sort_all(reader<int> in, writer<int> out) {
  ints seen;
  std::exception_ptr error;
  try {
    while (auto value = co_await in.next()) seen.push_back(*value);
  } catch (...) {
    error = std::current_exception();
  }
  std::ranges::sort(seen);
  for (const int value : seen) co_await out.write(value);
  if (error) std::rethrow_exception(error);
}

struct relay_by_hand final : continuation {
  using input = int;
  using output = int;
  relay_by_hand(reader<int> from, writer<int> to) : in(std::move(from)), out(std::move(to)) {}
  step resume() override { return (pc ^= 1) == 1 ? read(in, value) : write(out, value); }
  reader<int> in;
  writer<int> out;
  int value = 0;
};

// One of every kind, with `n` from 1 up as its setting. With an even `n`, their functions may
// throw.
std::vector<twin> every_twin(int n) {
  const auto checked = [n](int v) {
    return n % 2 == 0 && v % 41 == n ? throw std::runtime_error("at " + std::to_string(v)) : v;
  };
  const auto mixed = [=](int v) { return mix(checked(v), n); };
  const auto kept = [=](int v) { return checked(v) % (n + 1) != 0; };
  const auto small = [=](int v) { return checked(v) < 1000 - 15 * n; };
  const auto copies = [=](int v) { return ints(checked(v) % 3, v); };
  const auto total = [](const ints& values) {
    return std::reduce(values.begin(), values.end()) % 1000;
  };
  const model mix_each = each([=](int, int v, ints& r) { r.push_back(mixed(v)); });
  const model keep_each = each([=](int, int v, ints& r) { r.insert(r.end(), kept(v), v); });
  const model repeat_each =
      each([=](int, int v, ints& r) { r.insert(r.end(), checked(v) % 3, v); });
  const model while_small =
      until([=](int, int v, ints& r) { return small(v) && (r.push_back(v), true); });
  const model chunk_totals = each([n](int i, int v, ints& r) {
    if (i % n == 0) r.push_back(0);
    r.back() = (r.back() + v) % 1000;
  });
  const model first_few =
      until([n](int i, int v, ints& r) { return r.push_back(v), i + 1 < 4 * n; });
  const auto gives_up = [](const std::exception_ptr& /*error*/) { return false; };
  // It fails the first time that it sees a multiple of three.
  const auto flaky = with_state([] { return false; },
                                [=](bool& has_failed, int v) {
                                  has_failed = !has_failed && v % 3 == 0;
                                  return has_failed ? throw std::logic_error("again") : mix(v, n);
                                });
  const auto same_part = [=](int a, int b) { return (a + checked(b)) % 3 != 0; };
  // The function sees every value but the first, and what came before its failure goes out.
  const model part_totals = [=](const stream& in) {
    return each([&](int i, int v, ints& r) {
      if (i == 0 || !same_part(in.values[i - 1], v)) r.push_back(0);
      r.back() = (r.back() + v) % 1000;
    })(in);
  };
  const auto own_key = [](int v) { return v; };
  return {
      {"divert", divert(std::not_fn(kept), resting(1ms) | discard()), keep_each},
      {"awaited divert", divert(awaited(std::not_fn(kept)), discard()), keep_each},
      {"catching", parallel_map(catching(mixed)) | divert_failures(discard()),
       each([=](int, int v, ints& r) {
         if (n % 2 != 0 || v % 41 != n) r.push_back(mixed(v));
       })},
      {"by one key",
       by_key(
           n, [](int /*value*/) { return 7; }, map(mixed)),
       mix_each},
      {"by_key", by_key(3 * n, own_key, resting(1ms)) | stage(sort_all),
       [](stream in) {
         std::ranges::sort(in.values);
         return in;
       }},
      {"retrying with state", parallel_map(n, retrying({.tries = 2}, flaky)),
       each([n](int, int v, ints& r) { r.push_back(mix(v, n)); })},
      {"retrying in vain", map(retrying({.retry_if = gives_up}, awaited(mixed))), mix_each},
      {"throttle", throttle(n, 1ms, {.burst = 3}), std::identity()},
      {"chunk_by", chunk_by(same_part) | map(total), part_totals},
      {"map", map(mixed), mix_each},
      {"awaited map", map(awaited(mixed)), mix_each},
      {"parallel_map", parallel_map(mixed), mix_each},
      {"narrow parallel_map", parallel_map(n, mixed), mix_each},
      {"awaited parallel_map", parallel_map({.width = n}, awaited(mixed)), mix_each},
      {"square", stage(square) | map(mixed),
       each([=](int, int v, ints& r) { r.push_back(mixed(v * v)); })},
      {"filter", filter(kept), keep_each},
      {"awaited filter", filter(awaited(kept)), keep_each},
      {"filter_map", filter_map([=](int v) { return kept(v) ? std::optional(v) : std::nullopt; }),
       keep_each},
      {"flat_map", flat_map(copies), repeat_each},
      {"awaited flat_map", flat_map(awaited(copies)), repeat_each},
      {"flat_map of sources", flat_map([=](int v) { return repeat(v, checked(v) % 3); }),
       repeat_each},
      {"scan", scan(n, mix),
       each([n](int, int v, ints& r) { r.push_back(mix(r.empty() ? n : r.back(), v)); })},
      {"inspect", inspect(checked), each([=](int, int v, ints& r) { r.push_back(checked(v)); })},
      {"enumerate",
       enumerate() | map([](indexed<int> v) { return mix(static_cast<int>(v.index), v.value); }),
       each([](int i, int v, ints& r) { r.push_back(mix(i, v)); })},
      {"take", take(4 * n), first_few},
      {"map, take and chunk as one", map(mixed) | take(4 * n) | chunk(n) | map(total),
       [=](const stream& in) { return chunk_totals(first_few(mix_each(in))); }},
      {"chunk and flat_map as one",
       filter(kept) | chunk(n) | flat_map(std::identity()) | parallel_map(mixed),
       [=](const stream& in) { return mix_each(keep_each(in)); }},
      {"take_while", take_while(small), while_small},
      {"awaited take_while", take_while(awaited(small)), while_small},
      {"take_until", take_until([]() -> task<> { co_await sleep_for(10'000h); }), std::identity()},
      {"drop", drop(n), each([n](int i, int v, ints& r) { r.insert(r.end(), i >= n, v); })},
      {"chunk", chunk(n) | map(total), chunk_totals},
      {"timed chunk", chunk(n, 10'000h) | map(total), chunk_totals},
      {"buffer", buffer(8 * (n - 1)), std::identity()},
      {"resting", resting(n * 1ms), std::identity()},
      {"by hand", make_part<relay_by_hand>(), std::identity()},
      {"reverse", stage(reverse_all),
       [](const stream& in) {
         return in.failure.empty() ? stream{ints(in.values.rbegin(), in.values.rend())}
                                   : stream{{}, in.failure};
       }},
  };
}

class dealer {
 public:
  int below(std::size_t bound) { return static_cast<int>(random_() % bound); }

  twin any_twin() {
    const int n = 1 + below(5);
    twin chosen = twins_[n - 1][below(twins_[n - 1].size())];
    chosen.name += " " + std::to_string(n) + "; ";
    return chosen;
  }

  // A source and its stream. It may be a shape.
  std::pair<int_source, stream> any_source(std::string& recipe) {
    auto [first, a] = plain_source(recipe);
    const int shape = below(5);
    if (shape > 2) return {first, a};
    recipe += std::array{"then; ", "or else; ", "zipped with; "}.at(shape);
    const auto [other, b] = plain_source(recipe);
    const int_source second = other;
    if (shape == 2) {
      stream both{.failure = a.values.size() <= b.values.size() ? a.failure : b.failure};
      std::ranges::transform(a.values, b.values, std::back_inserter(both.values), mix);
      return {zip(first, second) | map([](auto row) { return std::apply(mix, row); }), both};
    }
    if (a.failure.empty() == (shape == 0)) {
      a.values.insert(a.values.end(), b.values.begin(), b.values.end());
      a.failure = b.failure;
    }
    if (shape == 0) return {concat(first, second), a};
    return {recover(first,
                    [second](const std::exception_ptr& /*error*/) { return int_source(second); }),
            a};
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
  std::pair<int_source, stream> plain_source(std::string& recipe) {
    stream given{ints(below(below(8) == 0 ? 700 : 40)), below(3) == 0 ? "source" : ""};
    for (int& value : given.values) value = below(1000);
    int_source values = from(ints(given.values));
    if (!given.failure.empty()) {
      values = source([given](writer<int> out) -> task<> {
        for (const int value : given.values) co_await out.write(value);
        throw std::runtime_error(given.failure);
      });
    }
    const twin stage = any_twin();
    recipe += stage.name;
    return {values | stage.part, stage.loop(given)};
  }

  std::mt19937_64 random_{test_seed()};
  std::vector<std::vector<twin>> twins_{every_twin(1), every_twin(2), every_twin(3), every_twin(4),
                                        every_twin(5)};
};

// It commits only at a clean end.
sink_of<int> storing(stream& result, bool is_users) {
  if (!is_users) return into(result.values);
  result.failure = "no end";
  return sink([&result](reader<int> in) -> task<> {
    while (auto value = co_await in.next()) result.values.push_back(*value);
    result.failure.clear();
  });
}

}  // namespace

TEST_CASE("random pipelines give the values and the ending of a sequential model") {
  const bool shuffled = GENERATE(false, true);
  test_executor on = each_executor(
      {.virtual_time = true, .shuffle_seed = shuffled ? std::optional(test_seed()) : std::nullopt});
  const leak_check leaks;
  dealer deal;
  const int rounds = 80 * soak_factor();
  int with_output = 0;
  int with_failure = 0;
  for (int round = 0; round < rounds; ++round) {
    std::string recipe;
    auto [first, expected] = deal.any_source(recipe);
    std::vector<twin> stages(deal.below(7));
    for (twin& next : stages) {
      next = deal.any_twin();
      expected = next.loop(expected);
      recipe += next.name;
    }
    with_output += expected.values.empty() ? 0 : 1;
    with_failure += expected.failure.empty() ? 0 : 1;

    for (int grouping = 0; grouping < 3; ++grouping) {
      CAPTURE(shuffled, round, grouping, recipe);
      stream result;
      stream slow_result;
      sink_of<int> last = storing(result, grouping == 1);
      if (grouping == 0) last = tee(resting(1ms) | into(slow_result.values), last);
      if (grouping == 2 && round % 3 == 0) {
        last = divert([](int /*value*/) { return true; }, storing(result, true)) | discard();
      }
      const std::span<const twin> line(stages);
      const std::size_t cut = deal.below(line.size() + 1);
      if (grouping == 2 && round % 2 == 0) on->start_profile();  // which gives each part a fibre
      try {
        on.run(deal.group(first, line.first(cut)) | deal.group(line.subspan(cut), last));
      } catch (const std::runtime_error& error) {
        REQUIRE((grouping != 1 || result.failure == "no end"));
        result.failure = error.what();
      }
      if (grouping == 2 && round % 2 == 0) static_cast<void>(on->stop_profile());
      REQUIRE(result == expected);
      if (grouping == 0) REQUIRE(slow_result.values == expected.values);
      REQUIRE(leaks.alive() == 0);
    }
  }
  CHECK(with_output > rounds / 3);
  CHECK(with_failure > rounds / 10);
  CHECK(with_failure < rounds);
  CHECK(on.finish().stuck.empty());
}
