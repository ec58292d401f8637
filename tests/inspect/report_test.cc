// What a report or snapshot says about fibres.
#include <ramie/ramie.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <ctime>
#include <memory>
#include <set>
#include <sstream>
#include <string>
#include <thread>
#include <vector>

#include "tests/support/matrix.h"
#include "tests/support/sanitizers.h"

namespace {

using namespace std::chrono_literals;
using Catch::Contains;
using ramie::task;
using ramie::wait_kind;

template <class Printable>
std::string text_of(const Printable& subject) {
  std::ostringstream text;
  text << subject;
  return text.str();
}

std::string here(int line) {
  return std::string(" (") + __FILE__ + ':' + std::to_string(line) + ')';
}

std::ptrdiff_t lines_in(const std::string& text) { return std::ranges::count(text, '\n'); }

constexpr int take_line = __LINE__ + 2;
task<> take(ramie::reader<int> in) {
  co_await in.read();  // not on the function's first or last line
}

task<> give(ramie::writer<int> out, int count) {
  for (int i = 0; i < count; ++i) co_await out.write(i);
}

task<> relay(ramie::reader<int> in, ramie::writer<int> out) {
  for (;;) {
    const int value = co_await in.read();
    co_await out.write(value);
  }
}

task<> drain(ramie::reader<int> in) {
  for (;;) co_await in.read();
}

constexpr int middle_line = __LINE__ + 3;
struct middle final : ramie::continuation {
  explicit middle(task<> inner) : callee(std::move(inner)) {}
  ramie::step resume() override { return pc++ == 0 ? call(std::move(callee)) : done(); }
  task<> callee;
};

constexpr int outer_line = __LINE__ + 1;
task<> outer(task<> callee) { co_await callee; }

TEST_CASE("a stuck fibre is described by its name, its wait, the channel's ends and its stack") {
  test_executor on = each_executor();
  auto [out, in] = ramie::channel<int>("jobs");
  const ramie::writer<int> second = out;
  on.spawn("worker", outer(ramie::make_task<middle>(take(std::move(in)))));
  CHECK_THAT(text_of(on.finish()),
             Catch::StartsWith(
                 "0 finished, 0 reaped, 1 stuck\n"
                 "  fibre \"worker\", waiting to read channel<int> \"jobs\" (1 reader, 2 writers)\n"
                 "    in take" +
                 here(take_line) + "\n    in middle" + here(middle_line) + ", pc 1\n    in outer" +
                 here(outer_line) + '\n'));
}

TEST_CASE("writes, selects, joins and parents say what they wait for") {
  auto numbers = ramie::channel<int>("numbers");
  auto words = ramie::channel<std::string>();
  auto idle = ramie::channel<int>("idle");
  test_executor on = each_executor();
  const auto writer = on.spawn("writer", give(numbers.out, 1));
  on.spawn("joiner", writer.join());
  on.spawn("chooser", ramie::select(words.in.read(), numbers.out.offer(1)));
  on.spawn("parent", [&]() -> task<> { co_await ramie::all(take(idle.in), take(idle.in)); });
  const std::string text = text_of(on.finish());
  CHECK_THAT(text,
             Contains("\"writer\", waiting to write channel<int> \"numbers\" (1 reader, 3 w"));
  CHECK_THAT(text, Contains("\"joiner\", waiting to join fibre \"writer\"\n"));
  CHECK_THAT(text, Contains("\"chooser\", waiting in a select\n"
                            "    to read channel<std::string> (2 readers, 1 writer)\n"
                            "    to write channel<int> \"numbers\""));
  CHECK_THAT(text, Contains("\"parent\", waiting to join its children\n"));
  CHECK_THAT(text,
             Contains("  2 fibres, waiting to read channel<int> \"idle\" (3 readers, 1 writer)"
                      "\n    in take" +
                      here(take_line) + "\n  fibre"));
}

}  // namespace

namespace shop {

template <class T>
struct till {
  task<> serve(const ramie::reader<T>& in) const& { co_await in.read(); }
  task<> operator()(const ramie::reader<T>& in) { co_await in.read(); }
  task<> operator>>(const ramie::reader<T>& in) { co_await in.read(); }
  static task<std::pair<T, T>> pair(const ramie::reader<T>& in, void (*)(int)) {
    co_await in.read();
    co_return {};
  }
  [[nodiscard]] task<> with_lambda(const ramie::reader<T>& in) const {
    return ramie::as_task([&in]() -> task<> { co_await in.read(); });
  }
};

}  // namespace shop

namespace {

TEST_CASE("functions have the same plain names under every compiler") {
  auto ends = ramie::channel<int>();
  shop::till<int> till;
  ramie::scheduler s;
  s.spawn(till.serve(ends.in));
  s.spawn(till(ends.in));
  s.spawn(till >> ends.in);
  s.spawn(shop::till<int>::pair(ends.in, nullptr));
  s.spawn(till.with_lambda(ends.in));
  std::vector<std::string> names;
  for (const ramie::fibre_info& fibre : s.run().stuck) {
    for (const ramie::frame_info& frame : *fibre.stack) names.push_back(frame.function);
  }
  CHECK(names == std::vector<std::string>{"shop::till::serve", "shop::till::operator()",
                                          "shop::till::operator>>", "shop::till::pair",
                                          "shop::till::with_lambda::lambda"});
}

TEST_CASE("a spare writer is traced to its channel, not to the stages behind it") {
  test_executor on = each_executor();
  auto first = ramie::channel<int>("first");
  auto second = ramie::channel<int>("second");
  on.spawn(give(first.out, 3));  // the mistake
  on.spawn(relay(std::move(first.in), std::move(second.out)));
  on.spawn(drain(std::move(second.in)));
  CHECK_THAT(
      text_of(on.finish()),
      Catch::EndsWith("A spare copy of an end may be keeping a channel open; std::move it or "
                      "reset() it:\n"
                      "  channel<int> \"first\" has lost a writer but still has 1\n"));
  first.out.reset();
  CHECK(text_of(on.finish()) == "0 finished, 2 reaped, 0 stuck\n");
}

TEST_CASE("a spare reader of a channel with no name is traced to where its writer waits") {
  auto [out, in] = ramie::channel<int>();
  ramie::scheduler s;
  s.spawn(give(std::move(out), 3));
  s.spawn(take(in));
  CHECK_THAT(text_of(s.run()), Contains("  channel<int>, written in give (") &&
                                   Catch::EndsWith("), has lost a reader but still has 1\n"));
}

TEST_CASE("fibres that wait for each other are not blamed on a spare copy") {
  auto there = ramie::channel<int>();
  auto back = ramie::channel<int>();
  ramie::scheduler s;
  const ramie::handle<> kept = s.spawn(relay(std::move(there.in), std::move(back.out)));
  s.spawn(relay(std::move(back.in), std::move(there.out)));
  CHECK_THAT(text_of(s.run()), Contains("wait for each other") && !Contains("has lost"));
}

TEST_CASE("a million stuck fibres, each on its own channel, make one entry") {
  constexpr int million = UNDER_ASAN || UNDER_TSAN ? 50'000 : 1'000'000;
  std::vector<ramie::writer<int>> writers;
  ramie::scheduler s;
  for (int i = 0; i < million; ++i) {
    auto [out, in] = ramie::channel<int>();
    writers.push_back(std::move(out));
    s.spawn(take(std::move(in)));
  }
  const std::string text = text_of(s.run());
  CHECK_THAT(text, Contains(std::to_string(million) +
                            " fibres, waiting to read channel<int> (1 reader, 1 writer) "
                            "or one like it\n"));
  CHECK(lines_in(text) == 4);
}

TEST_CASE("a crowd of numbered fibres does not hide the few that differ") {
  auto ends = ramie::channel<int>();
  ramie::scheduler s;
  for (int i = 0; i < 500; ++i) s.spawn("worker " + std::to_string(i), take(ends.in));
  s.spawn("odd", drain(ends.in));
  s.spawn("odder", drain(ends.in));
  const std::string text = text_of(s.run());
  CHECK_THAT(text, Contains("500 fibres like \"worker 0\",") && Contains("fibre \"odd\",") &&
                       Contains("fibre \"odder\","));
  CHECK(lines_in(text) == 8);
}

task<> nest(task<> innermost, int depth, bool alternate) {
  for (int i = 0; i < depth; ++i) {
    innermost = alternate && i % 2 == 0 ? ramie::make_task<middle>(std::move(innermost))
                                        : outer(std::move(innermost));
  }
  return innermost;
}

TEST_CASE("deep stacks and many unlike fibres are cut short, and the text says by how much") {
  auto ends = ramie::channel<int>();
  ramie::scheduler s;
  s.spawn(nest(take(ends.in), 5000, false));
  s.spawn(nest(take(ends.in), 5000, true));
  for (int depth = 0; depth < 30; ++depth) s.spawn(nest(take(ends.in), depth, false));
  const std::string text = text_of(s.run());
  CHECK_THAT(text, Contains("in outer" + here(outer_line) + ", 5000 deep\n") &&
                       Contains("    ... 4990 more\n") && Contains("  ... and 12 more fibres\n"));
  CHECK(lines_in(text) < 80);
}

TEST_CASE("fibres that share a stack but not their waits are printed in about linear time") {
  const auto time_to_print = [](unsigned count) {
    const auto stack = std::make_shared<const std::vector<ramie::frame_info>>();
    ramie::report result;
    result.stuck.resize(count);
    for (unsigned i = 0; i < count; ++i) {
      result.stuck[i].stack = stack;
      result.stuck[i].waits.resize(13);
      for (unsigned bit = 0; bit < 13; ++bit) {
        result.stuck[i].waits[bit].kind = (i >> bit) % 2 == 0 ? wait_kind::join : wait_kind::other;
      }
    }
    const std::clock_t start = std::clock();
    CHECK_THAT(text_of(result), Contains("and " + std::to_string(count - 20) + " more fibres"));
    return std::clock() - start;
  };
  // A quadratic time would grow a thousandfold.
  CHECK(time_to_print(8000) < 250 * time_to_print(250));
}

TEST_CASE("any name stays one line of text") {
  using namespace std::string_literals;
  const auto [name, shown] = GENERATE(table<std::string, std::string>({
      {"a\"b\\c\nd", R"(a\"b\\c\nd)"},
      {"\x1b[2J\0\r\x7f"s, R"(\x1b[2J\x00\x0d\x7f)"},
      {"caf\xc3\xa9 \xf0\x9f\xa7\xb5", "caf\xc3\xa9 \xf0\x9f\xa7\xb5"},
      {"\xff \xc0\xaf \xed\xa0\x80 \xe2\x82", R"(\xff \xc0\xaf \xed\xa0\x80 \xe2\x82)"},
      {std::string(5000, 'x'), std::string(303, 'x').replace(300, 3, "...")},
  }));
  auto ends = ramie::channel<int>(name);
  ramie::scheduler s;
  s.spawn(name, take(ends.in));
  const ramie::report report = s.run();
  CHECK(report.stuck.at(0).name == name);
  CHECK_THAT(text_of(report), Contains("  fibre \"" + shown +
                                       "\", waiting to read channel<int> \"" + shown + "\" ("));
}

TEST_CASE("a snapshot from inside a fibre shows who runs, who is ready and who waits") {
  auto ends = ramie::channel<int>();
  ramie::scheduler s({.virtual_time = true});
  s.spawn("reader", take(ends.in));
  s.spawn("sleeper", ramie::sleep_for(1h));
  const auto looker = s.spawn("looker", [&]() -> task<ramie::snapshot> { co_return s.snapshot(); });
  s.spawn("late", give(ends.out, 1));
  CHECK(s.snapshot().fibres.size() == 4);
  CHECK(s.run().finished == 4);
  CHECK_THAT(text_of(looker.result()), Catch::StartsWith("4 live fibres\n") &&
                                           Contains("\"reader\", waiting to read") &&
                                           Contains("\"sleeper\", waiting to reach a deadline\n") &&
                                           Contains("\"looker\", ready or running\n") &&
                                           Contains("\"late\", ready or running\n    in give ("));
  CHECK(s.snapshot().fibres.empty());
}

// Spawns, calls, selects, transfers and is reaped, over and over.
task<> churn(const std::atomic<bool>& stop) {
  while (!stop.load(std::memory_order_relaxed)) {
    auto [out, in] = ramie::channel<int>("busy");
    const auto giver = co_await ramie::spawn("giver", outer(give(std::move(out), 4)));
    co_await ramie::spawn(outer(drain(in)));
    co_await ramie::select(in.next(), ramie::after(1h));
    co_await giver.join();
  }
}

TEST_CASE("another thread takes snapshots of a busy scheduler or pool") {
  std::atomic<bool> stop = false;
  auto idle = ramie::channel<int>("idle");
  test_executor on(GENERATE(0U, 2U, 4U), {});
  on.spawn("parked", take(idle.in));
  for (int i = 0; i < 4; ++i) on.spawn("churn", churn(stop));
  const std::jthread running([&] { on.finish(); });

  int wrong = 0;
  int caught_waiting = 0;
  for (int taken = 0; taken < 100 || caught_waiting < 20; ++taken) {
    const ramie::snapshot now = on->snapshot();
    std::multiset<std::string> names;
    for (const ramie::fibre_info& fibre : now.fibres) {
      names.insert(fibre.name);
      if (fibre.name != "giver" || fibre.waits.empty()) continue;
      ++caught_waiting;
      if (fibre.waits[0].kind != wait_kind::write || fibre.waits[0].name != "busy" ||
          fibre.stack->size() != 2) {
        ++wrong;
      }
    }
    if (names.count("parked") != 1 || names.count("churn") != 4 || text_of(now).empty()) ++wrong;
  }
  stop = true;
  CHECK(wrong == 0);
}

TEST_CASE("counters add up what has happened") {
  test_executor on = each_executor();
  const auto kind = each_channel();
  auto first = kind.make<int>();
  auto second = kind.make<int>();
  on.spawn(give(std::move(first.out), 50));
  on.spawn(relay(std::move(first.in), std::move(second.out)));
  on.spawn(drain(std::move(second.in)));
  on.finish();
  const ramie::counters totals = on->counters();
  CHECK(totals.transfers == 100);
  CHECK(totals.switches >= 50 / (kind.capacity + 2));
  CHECK_THAT(text_of(totals), Contains(", transfers 100, spawns 3, reaps 2, steals "));
  CHECK((on.is_pool() || totals.steals == 0));
}

TEST_CASE("a fibre that an idle worker takes is counted as stolen") {
  std::atomic<bool> spawner_went_on = false;
  ramie::pool workers(2);
  workers.run([&]() -> task<> {
    const auto hog = [&]() -> task<> {
      while (!spawner_went_on) std::this_thread::yield();
      co_return;
    };
    co_await ramie::spawn(hog);
    spawner_went_on = true;
  });
  CHECK(workers.counters().steals >= 1);
}

}  // namespace
