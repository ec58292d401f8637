#include <cmath>
#include <functional>
#include <map>
#include <memory>
#include <vector>

#include "tests/control/helpers.h"

namespace {

using ramie::make_task;
using ramie::step;

// Appends a digit to a string of its caller's, and gives the digit.
struct pick final : copyable<pick, std::size_t> {
  pick(search& owner, std::string& text) : s(owner), word(text) {}
  step resume() override {
    if (pc++ == 0) return call(s.choice(2), digit);
    word += std::to_string(digit);
    return done(digit);
  }
  search& s;
  std::string& word;
  std::size_t digit = 0;
};

// Logs each word of `length` binary digits, and returns the first with `ones` ones.
struct words final : copyable<words, std::string> {
  words(search& owner, std::string& seen, std::size_t digits, std::size_t wanted)
      : s(owner), log(seen), length(digits), ones(wanted) {}
  step resume() override {
    sum += std::exchange(digit, 0);
    if (word.size() < length) return call(make_task<pick>(s, word), digit);
    log += word + ' ';
    return sum == ones ? done(word) : call(s.backtrack());
  }
  search& s;
  std::string& log;
  std::size_t length;
  std::size_t ones;
  std::string word;
  std::size_t digit = 0;
  std::size_t sum = 0;
};

task<std::string> words_by_co_await(search& s, std::string& log, std::size_t length,
                                    std::size_t ones) {
  std::string word;
  std::size_t sum = 0;
  while (word.size() < length) sum += co_await make_task<pick>(s, word);
  log += word + ' ';
  if (sum != ones) co_await s.backtrack();
  co_return word;
}

// Makes a choice for each of `counts`, and then does as `last` says. It gives the same course by
// copying and by replay.
struct chooser final : copyable<chooser> {
  using action = std::function<task<>(const std::string& path)>;
  chooser(search& owner, std::vector<std::size_t> among, action before_each, action at_end)
      : s(owner), counts(std::move(among)), each(std::move(before_each)), last(std::move(at_end)) {}
  step resume() override {
    if (pc == 2) path += std::to_string(chosen);
    if (pc == 3) return done();
    if (path.size() == counts.size()) {
      pc = 3;
      return call(last(path));
    }
    pc = pc == 1 ? 2 : 1;
    return pc == 1 ? call(each(path)) : call(s.choice(counts[path.size()]), chosen);
  }
  search& s;
  std::vector<std::size_t> counts;
  action each;
  action last;
  std::string path;
  std::size_t chosen = 0;
};

task<> nothing(const std::string& /*path*/) { co_return; }

// Runs a chooser once by copying and once by replay, and gives the ends that it reaches.
std::string ends_reached(search& s, const std::vector<std::size_t>& counts,
                         const chooser::action& each = nothing, const char* cut_at = "") {
  std::string log;
  const auto last = [&](const std::string& path) {
    log += path + ' ';
    return path == cut_at ? s.cut() : s.backtrack();
  };
  const auto body = [&] { return make_task<chooser>(s, counts, each, last); };
  CHECK_FALSE(ramie::run(s.run(body())));
  const std::string by_copying = std::exchange(log, "");
  CHECK_FALSE(ramie::run(s.replay(body)));
  CHECK(log == by_copying);
  return log;
}

}  // namespace

TEST_CASE("backtracking restores callers, callees and the references between them") {
  const bool replays = GENERATE(false, true);
  search s;
  std::string log;
  const auto find = [&](std::size_t ones) {
    log.clear();
    const auto body = [&] { return words_by_co_await(s, log, 3, ones); };
    return ramie::run(replays ? s.replay(body) : s.run(make_task<words>(s, log, 3, ones)));
  };
  CHECK(find(2) == "011");
  CHECK(log == "000 001 010 011 ");
  CHECK(find(4) == std::nullopt);
  CHECK(log == "000 001 010 011 100 101 110 111 ");
}

TEST_CASE("a choice of one goes on, and a choice of none backtracks") {
  search s;
  CHECK(ends_reached(s, {2, 1, 2}) == "000 001 100 101 ");
  CHECK(ends_reached(s, {2, 0}).empty());
}

TEST_CASE("cut drops the rest of the latest choice only") {
  search s;
  CHECK(ends_reached(s, {2, 3}, nothing, "00") == "00 10 11 12 ");
  CHECK(ends_reached(s, {2, 3}, nothing, "02") == "00 01 02 10 11 12 ");
}

TEST_CASE("commit drops the rest of every choice made so far") {
  search s;
  const auto commit_at_01 = [&](const std::string& path) {
    if (path == "01") s.commit();
    return nothing(path);
  };
  CHECK(ends_reached(s, {2, 3, 3}, commit_at_01) == "000 001 002 010 011 012 ");
}

TEST_CASE("a search goes on from the choice of the highest merit") {
  search s;
  const auto judge = [&](const std::string& path) {
    const std::map<std::string, double> merits{{"", 9}, {"0", 1}, {"1", 3}, {"2", 2}};
    CHECK(s.merit() == (path.empty() ? 0 : 9));
    s.set_merit(merits.at(path));
    return nothing(path);
  };
  CHECK(ends_reached(s, {3, 2}, judge) == "10 11 20 21 00 01 ");
}

TEST_CASE("breadth-first order finishes each level before the next") {
  search s(search_order::breadth_first);
  std::string visits;
  const auto visit = [&](const std::string& path) {
    if (!s.is_replaying()) visits += path + ' ';
    return nothing(path);
  };
  CHECK(ends_reached(s, {2, 2, 2}, visit) == "000 001 010 011 100 101 110 111 ");
  CHECK(visits == " 0 1 00 01 10 11  0 1 00 01 10 11 ");
}

TEST_CASE("next_choice gives the next alternative and keeps the variables") {
  search s;
  std::string log;
  CHECK_FALSE(ramie::run(s.replay([&]() -> task<> {
    std::size_t n = co_await s.choice(4);
    int skipped = 0;
    for (; n % 3 != 2; ++skipped) n = co_await s.next_choice();
    const std::size_t m = co_await s.choice(2);
    log += std::to_string(100 * n + 10 * m + skipped) + ' ';
    co_await s.backtrack();
  })));
  CHECK(log == "202 212 ");
}

TEST_CASE("a tracked variable is restored, and an untracked one is not") {
  const bool replays = GENERATE(false, true);
  search s;
  std::string tracked = ">";
  int untracked = 0;
  s.track(tracked);
  s.track(untracked);
  s.untrack(untracked);
  std::string log;
  const auto each = [&](const std::string& path) {
    tracked += path.empty() ? "a" : "b";
    return nothing(path);
  };
  const auto last = [&](const std::string& /*path*/) {
    log += (tracked += "c") + std::to_string(++untracked);
    return s.backtrack();
  };
  const auto body = [&] {
    return make_task<chooser>(s, std::vector<std::size_t>{2, 2}, each, last);
  };
  ramie::run(replays ? s.replay(body) : s.run(body()));
  CHECK(log == ">abc1>abc2>abc3>abc4");
}

TEST_CASE("a restored frame still catches what its try_call throws") {
  struct thrower final : copyable<thrower> {
    explicit thrower(search& owner) : s(owner) {}
    step resume() override {
      if (pc++ == 0) return call(s.choice(2), chosen);
      if (chosen == 0) return call(s.backtrack());
      throw std::runtime_error("second thoughts");
    }
    search& s;
    std::size_t chosen = 0;
  };
  struct catcher final : copyable<catcher, bool> {
    explicit catcher(search& owner) : s(owner) {}
    step resume() override {
      return pc++ == 0 ? try_call(make_task<thrower>(s), error) : done(error != nullptr);
    }
    search& s;
    std::exception_ptr error;
  };
  search s;
  CHECK(ramie::run(s.run(make_task<catcher>(s))) == true);
  CHECK_THROWS_WITH(ramie::run(s.run(make_task<thrower>(s))), "second thoughts");
}

TEST_CASE("every copy of a frame is destroyed, however its search ends") {
  search s;
  const auto token = std::make_shared<int>();
  auto ends = ramie::channel<int>();
  const auto start = [&](chooser::action last) {
    const auto each = [token](const std::string& path) { return nothing(path); };
    return s.run(make_task<chooser>(s, std::vector<std::size_t>(40, 2), each, std::move(last)));
  };
  SECTION("by success") { CHECK(ramie::run(start(nothing))); }
  SECTION("by reaping") {
    ends.in.reset();
    const auto write = [&](const std::string&) { return ramie::as_task(ends.out.write(1)); };
    CHECK_THROWS_AS(ramie::run(start(write)), ramie::starved);
  }
  SECTION("by a timeout, though it never waits") {
    const auto fail = [&](const std::string&) { return s.backtrack(); };
    CHECK_FALSE(ramie::run(ramie::timeout(1ms, start(fail))));
  }
  CHECK(token.use_count() == 1);
}

TEST_CASE("a search that runs out of memory at any point throws, and leaves nothing behind") {
  search s;
  std::string log;
  int failures = 0;
  for (std::optional<std::string> found; !found;) {
    found = ramie::run([&]() -> task<std::optional<std::string>> {
      auto attempt = s.run(make_task<words>(s, log, 2, 2));
      const auto plenty = std::exchange(ramie::detail::allocations_left(), failures);
      std::optional<std::string> result;
      try {
        result = co_await attempt;
      } catch (const std::bad_alloc&) {
        ++failures;
      }
      ramie::detail::allocations_left() = plenty;
      co_return result;
    });
  }
  CHECK(failures > 10);
}

TEST_CASE("deep stacks and long trails take no machine stack") {
  struct descend final : copyable<descend> {
    descend(search& owner, int levels) : s(owner), depth(levels) {}
    step resume() override {
      if (pc++ != 0) return chosen == 1 ? done() : call(s.backtrack());
      return depth > 0 ? call(make_task<descend>(s, depth - 1)) : call(s.choice(2), chosen);
    }
    search& s;
    int depth;
    std::size_t chosen = 1;
  };
  search s;
  CHECK(ramie::run(s.run(make_task<descend>(s, very_deep))));
  CHECK(ramie::run(s.replay([&]() -> task<> {
    std::size_t last = 0;
    for (int i = 0; i < very_deep; ++i) last = co_await s.choice(2);
    if (last == 0) co_await s.backtrack();
  })));
}

TEST_CASE("a replay may stop short when a bound has become tighter") {
  search s;
  std::size_t best = 100;
  std::string log;
  ramie::run(s.replay([&]() -> task<> {
    std::size_t cost = 0;
    for (int level = 0; level < 2; ++level) {
      cost += 2 - co_await s.choice(3);
      if (cost >= best) co_await s.backtrack();
    }
    log += std::to_string(best = cost);
    co_await s.backtrack();
  }));
  CHECK(log == "43210");
}

TEST_CASE("misuse of a search is a usage_error") {
  search s;
  int variable = 0;
  const auto fails = [](auto job, const char* text) {
    CHECK_THROWS_MATCHES(ramie::run(std::move(job)), ramie::usage_error,
                         Catch::Predicate<ramie::usage_error>([&](const auto& error) {
                           return Contains(text).match(error.what());
                         }));
  };
  const auto choose = [&]() -> task<> { co_await s.choice(2); };
  fails(s.run(choose()), "cannot copy the stack");
  fails(s.run(task<>()), "the task is empty");
  fails(s.choice(2), "outside its run()");
  fails(s.backtrack(), "outside its run()");
  fails(s.replay([&] { return s.replay(choose); }), "while it is running");
  fails(s.replay([&] { return ramie::as_task(ramie::timeout(1h, s.cut())); }), "outside its body");
  fails(s.replay([&]() -> task<> { co_return s.track(variable); }), "during a search");
  fails(s.replay([&]() -> task<> { co_return s.set_merit(NAN); }), "NaN");
  for (const bool returns : {false, true}) {
    std::size_t count = 2;
    const auto fickle = [&]() -> task<> {
      if (returns && count > 2) co_return;
      co_await s.choice(count++);
      co_await s.backtrack();
    };
    fails(s.replay(fickle), "another course");
  }
}
