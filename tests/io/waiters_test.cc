// Several fibres that wait for one descriptor.
#include <cstddef>
#include <string>
#include <vector>

#include "tests/io/fixtures.h"

TEST_CASE("an event costs a few switches, however many fibres wait for the descriptor") {
  constexpr int readers = 500;
  const auto ends = io::pipe();
  ramie::scheduler s;
  for (int i = 0; i < readers; ++i) s.spawn(receive(ends.in));
  for (int i = 0; i < readers; ++i) {
    s.run_ready();
    REQUIRE(::write(ends.out.native_handle(), "x", 1) == 1);
  }
  s.run();
  CHECK(s.counters().switches < 10 * readers);
}

TEST_CASE("one event reaches every waiter that it can satisfy") {
  auto on = each_real_executor();
  const auto ends = io::pipe();
  const bool is_end = GENERATE(false, true);
  const std::string enough(std::size_t{20} * 100, 'x');
  on.run([&]() -> task<> {
    std::vector<ramie::handle<std::string>> readers;
    for (int i = 0; i < 20; ++i) readers.push_back(co_await ramie::spawn(receive(ends.in)));
    co_await until_waiting(on, 20);
    if (is_end) ends.out.close();
    if (!is_end) co_await ends.out.write(enough);
    for (const auto& reader : readers) {
      const std::string text = co_await reader.join();
      CHECK(text.size() == (is_end ? 0 : 100));
    }
  });
}

TEST_CASE("an event passes on from a waiter that takes another arm") {
  for (int round = 0; round < 20; ++round) {  // either arm may win
    const auto wanted = io::pipe();
    const auto other = io::pipe();
    ramie::scheduler s;
    s.spawn(ramie::select(wanted.in.readable(), other.in.readable()));
    s.run_ready();
    const auto reader = s.spawn(receive(wanted.in));
    s.run_ready();
    ramie::run(wanted.out.write("x"));
    ramie::run(other.out.write("x"));
    s.run();
    CHECK(reader.done());
  }
}

TEST_CASE("an event passes on from a waiter that is cancelled once it has been woken") {
  const auto alarm = io::pipe();
  const auto ends = io::pipe();
  ramie::scheduler s;
  const auto first = s.spawn(receive(ends.in));
  s.run_ready();
  const auto second = s.spawn(receive(ends.in));
  const auto cancel_first = [&]() -> task<> {
    co_await alarm.in.readable();
    first.cancel();
  };
  s.spawn(cancel_first());
  s.run_ready();
  ramie::run(alarm.out.write("x"));
  ramie::run(ends.out.write(std::string(200, 'x')));
  s.run();
  CHECK(second.done());
}

TEST_CASE("a waiter whose scheduler is not running holds up no other") {
  auto on = each_real_executor();
  const auto ends = io::pipe();
  ramie::scheduler idle;
  idle.spawn(receive(ends.in));
  idle.run_ready();
  on.run([&]() -> task<> {
    const auto reader = co_await ramie::spawn(receive(ends.in));
    co_await until_waiting(on);
    co_await ends.out.write("x");
    const std::string text = co_await reader.join();
    CHECK(text == "x");
  });
}
