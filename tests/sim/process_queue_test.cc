// Loops over a process_queue whose members come and go meanwhile.
#include <iterator>
#include <ranges>
#include <string>
#include <vector>

#include "tests/sim/helpers.h"

namespace {

static_assert(std::ranges::bidirectional_range<const sim::process_queue>);

task<> wait_again_and_again(sim::process_queue& line, std::string& log, char name) {
  for (;;) {
    co_await sim::wait(line);
    log += name;
  }
}

task<> alert(sim::process_queue& line) {
  for (const process& member : line) co_await sim::activate(member);
}

}  // namespace

TEST_CASE("a loop that activates a queue's members visits each once, though they wait again") {
  std::string log;
  sim::process_queue line;
  sim::run([&]() -> task<> {
    for (const char name : {'a', 'b', 'c'}) {
      co_await sim::activate(sim::make_process(wait_again_and_again(line, log, name)));
    }
    co_await alert(line);
    co_await alert(line);
    CHECK(line.size() == 3);
  });
  CHECK(log == "abcabc");
}

TEST_CASE("an iterator goes on from a place that has been left, past others that have been") {
  sim::run([]() -> task<> {
    std::string log;
    sim::process_queue line;
    const std::vector all{signer(log, "a"), signer(log, "b"), signer(log, "c"), signer(log, "d")};
    for (const process& each : all) line.push_back(each);
    auto walker = line.begin();
    const auto second = std::next(walker);
    line.pop_front();
    line.pop_front();
    CHECK(line.size() == 2);
    CHECK(line.front() == all[2]);
    CHECK(*walker == all[0]);
    CHECK(*++walker == all[2]);
    line.insert(second, all[3]);
    CHECK(std::vector(line.begin(), line.end()) == std::vector{all[3], all[2]});
    line.clear();
    CHECK(++walker == line.end());
    co_return;
  });
}

TEST_CASE("a process that is in a loop over a queue may be destroyed after the queue") {
  const auto slow_alert = [](sim::process_queue& line) -> task<> {
    for (const process& member : line) co_await sim::hold(member ? 1h : 0h);
  };
  std::string log;
  sim::run([&]() -> task<> {
    sim::process_queue line;
    line.push_back(signer(log, "a"));
    co_await sim::activate(sim::make_process(slow_alert(line)));
  });
  CHECK(log.empty());
}
