// Parts that are hand-written frames, the select that those use, and the names of parts.
#include <functional>
#include <memory>
#include <optional>
#include <set>
#include <string>

#include "tests/pipeline/parts.h"

namespace {

using ramie::make_part;
using ramie::reader;
using ramie::step;
using ramie::writer;

struct count_down final : ramie::continuation {
  using output = int;
  count_down(writer<int> to, std::unique_ptr<int> from) : out(std::move(to)), left(*from) {}
  step resume() override { return (value = left--) > 0 ? write(out, value) : done(); }
  writer<int> out;
  int left;
  int value = 0;
};

struct scale final : ramie::continuation {
  using input = int;
  using output = int;
  scale(reader<int> from, writer<int> to, int by)
      : in(std::move(from)), out(std::move(to)), factor(by) {}
  step resume() override { return (pc ^= 1) == 1 ? read(in, value) : write(out, value *= factor); }
  reader<int> in;
  writer<int> out;
  int factor;
  int value = 0;
};

struct add_up final : ramie::continuation_of<int> {
  using input = int;
  add_up(reader<int> from, int& count) : in(std::move(from)), seen(count) {}
  step resume() override {
    if (pc++ > 0 && !value) return done(total);
    total += value.value_or(0);
    seen += value ? 1 : 0;
    return next(in, value);
  }
  reader<int> in;
  int& seen;
  std::optional<int> value;
  int total = 0;
};

TEST_CASE("make_part makes a source, a stage and a sink, which copy their arguments for each run") {
  test_executor on = each_executor();
  const int_stage triple = make_part<scale>(3);
  int seen = 0;
  CHECK(on.run(make_part<count_down>(std::make_unique<int>(4)) | triple | triple |
               make_part<add_up>(std::ref(seen))) == 90);
  CHECK(seen == 4);
  CHECK(collect(on, one_to(2) | triple) == ints{3, 6});
}

TEST_CASE("a stuck report shows the names of parts, or else their places and kinds") {
  test_executor on = each_executor();
  auto [out, in] = ramie::channel<int>();
  const auto later = [](int value) -> ramie::task<int> { co_return value; };
  on.spawn(ramie::from(in) | make_part<scale>(2) | ramie::named("later", ramie::map(later)) |
           ramie::buffer(3) | ramie::filter(odd) | sum());
  std::multiset<std::string> names;
  for (const ramie::fibre_info& fibre : on.finish().stuck) {
    if (!fibre.name.empty()) names.insert(fibre.name);
    if (fibre.name == "2 scale") CHECK(fibre.stack->front().pc == 1);
    if (fibre.name == "5 filter | 6 fold") CHECK(!fibre.stack->front().pc);
  }
  CHECK(names == std::multiset<std::string>{"2 scale", "later", "5 filter | 6 fold"});
}

TEST_CASE("names may be nested to any depth") {
  int_stage deep = ramie::stage(square);
  for (int i = 0; i < 50'000; ++i) deep = ramie::named("deep", std::move(deep));
  CHECK(ramie::run(ramie::named("whole", one_to(3) | deep | sum())) == 14);
}

// Makes the request that `ask` gives, and then says what its members hold.
struct chooser final : ramie::continuation_of<std::string> {
  using continuation_of::call;
  using continuation_of::select;
  using continuation_of::select_first;

  explicit chooser(std::function<step(chooser&)> request) : ask(std::move(request)) {}
  step resume() override {
    if (pc++ == 0) return ask(*this);
    return done(std::to_string(winner) + ' ' + std::to_string(number) + ' ' + text);
  }

  std::function<step(chooser&)> ask;
  int winner = -1;
  int number = 0;
  std::string text = "old";
  bool sent = false;
};

TEST_CASE("a frame's select puts the winner's index and value into members") {
  test_executor on = each_executor();
  auto first = ramie::channel<int>();
  auto second = ramie::channel<int>();
  auto words = ramie::channel<std::string>();
  const auto choose = [&](std::function<step(chooser&)> ask) {
    return on.run(ramie::make_task<chooser>(std::move(ask)));
  };

  SECTION("one for each arm that gives a value") {
    on.spawn(words.out.write(std::string("new")));
    CHECK(choose([&](chooser& f) {
            return f.select(f.winner, f.number, f.text, first.in.read(), ramie::after(1h),
                            words.in.read());
          }) == "2 0 new");
  }
  SECTION("or one for all") {
    on.spawn(second.out.write(7));
    CHECK(choose([&](chooser& f) {
            return f.select(f.winner, f.number, first.in.read(), second.in.read());
          }) == "1 7 old");
  }
  SECTION("or none, and select_first takes the first arm that is ready") {
    for (int i = 0; i < 20; ++i) {
      CHECK(choose([&](chooser& f) {
              return f.select_first(f.winner, ramie::after(1s), ramie::after(0s), ramie::after(0s));
            }) == "1 0 old");
    }
  }
  SECTION("a value that is not delivered stays in its member") {
    CHECK(choose([&](chooser& f) {
            return f.select(f.winner, f.sent, words.out.offer(std::move(f.text)), ramie::after(1s));
          }) == "1 0 old");
  }
  SECTION("with arms alone it is still a job for call()") {
    on.spawn(first.out.write(1));
    CHECK(choose([&](chooser& f) { return f.call(chooser::select(first.in.read())); }) ==
          "-1 0 old");
    CHECK(on.finish().stuck.empty());
  }
  SECTION("a local variable is refused") {
    CHECK_MISUSE(choose([&](chooser& f) {
                   int local = 0;
                   return f.select(f.winner, local, first.in.read());
                 }),
                 "local variable");
  }
}

}  // namespace
