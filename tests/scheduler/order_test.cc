// Which fibre runs when, on a scheduler.
#include <ramie/ramie.h>

#include <algorithm>
#include <atomic>
#include <set>
#include <string>

#include "tests/support/matrix.h"

namespace {

using namespace std::chrono_literals;
using ramie::task;

task<> say(std::string& log, char letter, int times = 1) {
  for (int i = 0; i < times; ++i) {
    if (i > 0) co_await ramie::yield();
    log += letter;
  }
}

TEST_CASE("fibres start in the order given, and not before run()") {
  std::string log;
  ramie::scheduler s;
  for (const char letter : {'a', 'b', 'c'}) s.spawn(say(log, letter));
  CHECK(log.empty());
  s.run();
  CHECK(log == "abc");
}

TEST_CASE("yield goes to the back of the ready fibres, in either spelling") {
  struct say_by_hand final : ramie::continuation {
    explicit say_by_hand(std::string& text) : log(text) {}
    ramie::step resume() override {
      log += 'h';
      return ++pc < 3 ? yield() : done();
    }
    std::string& log;
  };
  std::string log;
  ramie::scheduler s;
  s.spawn(say(log, 'a', 5));
  s.spawn(ramie::make_task<say_by_hand>(log));
  s.spawn(say(log, 'b', 2));
  s.run();
  CHECK(log == "ahbahbahaa");
}

TEST_CASE("a spawned fibre runs before its spawner, which runs before the rest") {
  struct spawn_by_hand final : ramie::continuation {
    explicit spawn_by_hand(std::string& text) : log(text) {}
    ramie::step resume() override {
      if (pc++ == 0) return spawn(say(log, '1'));
      log += '2';
      return done();
    }
    std::string& log;
  };
  std::string log;
  ramie::scheduler s;
  s.spawn([&]() -> task<> {
    co_await ramie::spawn(ramie::make_task<spawn_by_hand>(log));
    log += '3';
  });
  s.spawn(say(log, '4'));
  s.run();
  CHECK(log == "1234");
}

TEST_CASE("after a match the reader runs first, whoever came first") {
  const bool reader_first = GENERATE(true, false);
  const auto kind = each_channel(0);
  auto ends = kind.make<int>();
  std::string log;
  const auto reader = [&]() -> task<> {
    co_await ends.in.read();
    log += 'r';
  };
  const auto writer = [&]() -> task<> {
    co_await ends.out.write(1);
    log += 'w';
  };
  ramie::scheduler s;
  s.spawn(reader_first ? reader() : writer());
  s.spawn(reader_first ? writer() : reader());
  s.spawn(say(log, '.'));
  s.run();
  CHECK(log == "rw.");
}

TEST_CASE("the reader runs first at every match of a long run") {
  constexpr int count = 5000;
  auto ends = ramie::channel<int>();
  int read = 0;
  int writer_went_first = 0;
  ramie::scheduler s;
  s.spawn([&]() -> task<> {
    for (; read < count; ++read) co_await ends.in.read();
  });
  s.spawn([&]() -> task<> {
    for (int i = 0; i < count; ++i) {
      co_await ends.out.write(i);
      if (read <= i) ++writer_went_first;
    }
  });
  s.spawn([&]() -> task<> {
    while (read < count) co_await ramie::yield();
  });
  s.run();
  CHECK(writer_went_first == 0);
}

task<> spawn_tree(int depth, int& started, int& late) {
  ++started;
  for (int i = 0; depth > 0 && i < 3; ++i) {
    bool has_run = false;
    const auto child = [&] {
      has_run = true;
      return spawn_tree(depth - 1, started, late);
    };
    const ramie::handle<> fibre = co_await ramie::spawn(child);
    if (!has_run) ++late;
    co_await fibre.join();
  }
}

TEST_CASE("a spawned fibre runs first at every spawn of a long run") {
  int started = 0;
  int late = 0;
  ramie::run(spawn_tree(8, started, late));
  CHECK(started == 9841);
  CHECK(late == 0);
}

TEST_CASE("a request that need not wait changes no fibre") {
  auto ends = ramie::channel<int>(4);
  ramie::scheduler s;
  s.run([&]() -> task<> {
    for (int i = 0; i < 4; ++i) co_await ends.out.write(i);
    for (int i = 0; i < 4; ++i) co_await ends.in.read();
  });
  CHECK(s.counters().switches == 1);
}

// The order in which three writers and two readers get through one channel.
std::string order_of_a_crowd(const ramie::options& chosen) {
  std::string log;
  auto ends = ramie::channel<char>(2);
  ramie::scheduler s(chosen);
  for (const char letter : {'a', 'b', 'c'}) {
    s.spawn([out = ends.out, letter]() -> task<> {
      for (int i = 0; i < 1500; ++i) co_await out.write(letter);
    });
  }
  for (const char digit : {'1', '2'}) {
    s.spawn([in = ends.in, digit, &log]() -> task<> {
      for (;;) {
        const char letter = co_await in.read();
        log += {letter, digit};
      }
    });
  }
  ends = {};
  s.run();
  return log;
}

TEST_CASE("the same program gives the same order") {
  const std::string first = order_of_a_crowd({});
  CHECK(first.size() == 9000);
  CHECK(order_of_a_crowd({}) == first);
}

TEST_CASE("a shuffle seed gives an order of its own, and the same one each time") {
  std::set<std::string> orders = {order_of_a_crowd({})};
  for (const std::uint64_t seed : {1, 2, 1, 2})
    orders.insert(order_of_a_crowd({.shuffle_seed = seed}));
  CHECK(orders.size() == 3);
}

task<> echo(ramie::reader<int> in, ramie::writer<int> out) {
  for (;;) {
    const int value = co_await in.read();
    co_await out.write(value);
  }
}

task<> nothing() { co_return; }

// Makes requests until `stop` is set, without ever waiting for anything but its own partner.
task<> hog(int style, const std::atomic<bool>& stop) {
  auto there = ramie::channel<int>(style == 1 ? 1 : 0);
  auto back = ramie::channel<int>();
  if (style == 0) co_await ramie::spawn(echo(std::move(there.in), std::move(back.out)));
  if (style == 3) there.out.close();
  while (!stop) {
    if (style <= 1) co_await there.out.write(1);
    if (style == 0) co_await back.in.read();
    if (style == 1) co_await there.in.read();
    if (style == 2) co_await ramie::spawn(nothing());
    if (style == 3) co_await there.in.next();
  }
}

TEST_CASE("fibres that are busy for ever starve neither another fibre nor a timer") {
  const int style = GENERATE(0, 1, 2, 3);  // ping-pong, own buffer, spawning, an ended channel
  CAPTURE(style);
  std::atomic<bool> stop = false;
  test_executor on(GENERATE(0U, 1U), {});
  on.spawn(hog(style, stop));
  on.spawn(hog(style, stop));
  on.spawn([&]() -> task<> {
    for (int i = 0; i < 5; ++i) co_await ramie::yield();
    co_await ramie::sleep_for(1ms);
    stop = true;
  });
  CHECK(on.finish().stuck.empty());
  CHECK(stop);
}

TEST_CASE("a ready fibre that a busy pair has passed over runs after about a thousand requests") {
  int messages = 0;
  int messages_before = -1;
  ramie::scheduler s;
  s.spawn([&]() -> task<> {
    auto there = ramie::channel<int>();
    auto back = ramie::channel<int>();
    co_await ramie::spawn(echo(std::move(there.in), std::move(back.out)));
    for (; messages < 5000; messages += 2) {
      co_await there.out.write(1);
      co_await back.in.read();
    }
  });
  s.spawn([&]() -> task<> {
    messages_before = messages;
    co_return;
  });
  s.run();
  CHECK(messages_before > 100);
  CHECK(messages_before < 1100);
}

TEST_CASE("a loop of races starves no other fibre, wherever in a race its slices end") {
  const int phase = GENERATE(range(0, 5));
  int races = 0;
  bool stop = false;
  ramie::scheduler s;
  s.spawn([&]() -> task<> {
    const auto own = ramie::channel<int>(8);
    for (int i = 0; i < phase; ++i) co_await own.out.write(i);
    for (; !stop && races < 50'000; ++races) co_await ramie::race(nothing(), nothing(), nothing());
  });
  s.spawn([&]() -> task<> {
    for (int i = 0; i < 5; ++i) co_await ramie::yield();
    stop = true;
  });
  s.run();
  CHECK(races < 10'000);
}

TEST_CASE("a spawner is not starved by the busy pair that it has spawned") {
  std::atomic<bool> stop = false;
  ramie::run([&]() -> task<> {
    co_await ramie::spawn(hog(0, stop));
    stop = true;
  });
  CHECK(stop);
}

TEST_CASE("the end of a slice does not pass over the fibre whose turn has come") {
  const int others = GENERATE(1023, 1024, 1025);
  bool last_ran = false;
  int overtakes = 0;
  ramie::scheduler s;
  for (int i = 0; i < others; ++i) {
    s.spawn([&]() -> ramie::task<> {
      for (int round = 0; round < 50 && !last_ran; ++round) {
        co_await ramie::yield();
        if (!last_ran) ++overtakes;
      }
    });
  }
  s.spawn([&]() -> ramie::task<> {
    last_ran = true;
    co_return;
  });
  s.run();
  CHECK(overtakes == 0);
}

}  // namespace
