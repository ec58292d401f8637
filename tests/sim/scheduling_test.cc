#include <ramie/io/io.h>

#include <algorithm>
#include <functional>
#include <memory>
#include <stdexcept>
#include <vector>

#include "tests/sim/helpers.h"

namespace {

// Schedules a and b for time 5, does `move` to x, and gives the order in which all ran. With
// `listed`, x starts out scheduled for time 7.
template <class Move>
std::string order_after(bool listed, Move move) {
  std::string log;
  sim::run([&]() -> task<> {
    const process a = signer(log, "a");
    const process b = signer(log, "b");
    const process x = signer(log, "x");
    co_await sim::hold(1s);
    co_await sim::activate(a, sim::at(5s));
    co_await sim::activate(b, sim::at(5s));
    if (listed) co_await sim::activate(x, sim::at(7s));
    co_await move(x, a, b);
    note(log, "m");
    co_await sim::hold(9s);
  });
  return log;
}

// Checks a form of activate, and the same form of reactivate.
#define CHECK_FORM(expected, ...)                                                          \
  do {                                                                                     \
    using P = const process&;                                                              \
    const std::function activate = [](P x, [[maybe_unused]] P a, [[maybe_unused]] P b) {   \
      return sim::activate(__VA_ARGS__);                                                   \
    };                                                                                     \
    const std::function reactivate = [](P x, [[maybe_unused]] P a, [[maybe_unused]] P b) { \
      return sim::reactivate(__VA_ARGS__);                                                 \
    };                                                                                     \
    CHECK(order_after(false, activate) == (expected));                                     \
    CHECK(order_after(true, activate) == "m1 a5 b5 x7 ");                                  \
    CHECK(order_after(false, reactivate) == (expected));                                   \
    CHECK(order_after(true, reactivate) == (expected));                                    \
  } while (false)

task<> hold_then_sign(std::string& log, const char* name, ramie::duration span) {
  co_await sim::hold(span);
  note(log, name);
}

task<> wait_in(sim::process_queue& line) { co_await sim::wait(line); }
task<> stay_passive() { co_await sim::passivate(); }
task<> read_from(ramie::reader<int> in) { co_await in.read(); }

task<int> count_spaces(std::string text) {
  co_await sim::hold(2s);
  co_return static_cast<int>(std::ranges::count(text, ' '));
}

task<> fail_after(ramie::duration span) {
  co_await sim::hold(span);
  throw std::runtime_error("broken");
}

}  // namespace

TEST_CASE("each form of activate places a passive process, and of reactivate any process") {
  CHECK_FORM("x1 m1 a5 b5 ", x);
  CHECK_FORM("m1 a5 b5 x5 ", x, sim::at(5s));
  CHECK_FORM("m1 a5 b5 x5 ", x, sim::at(ramie::time_point(5s)));
  CHECK_FORM("m1 x5 a5 b5 ", x, sim::at(5s), sim::prior);
  CHECK_FORM("m1 a5 b5 x5 ", x, sim::delay(4s));
  CHECK_FORM("m1 x5 a5 b5 ", x, sim::delay(4s), sim::prior);
  CHECK_FORM("m1 a5 x5 b5 ", x, sim::before(b));
  CHECK_FORM("m1 a5 x5 b5 ", x, sim::after(a));
}

TEST_CASE("a time in the past is now, and prior or before then goes ahead of the caller") {
  CHECK_FORM("m1 x1 a5 b5 ", x, sim::at(0s));
  CHECK_FORM("x1 m1 a5 b5 ", x, sim::delay(-3s), sim::prior);
  CHECK_FORM("x1 m1 a5 b5 ", x, sim::before(sim::current()));
  CHECK_FORM("m1 x1 a5 b5 ", x, sim::after(sim::current()));
}

TEST_CASE("a place next to an idle process is no place") {
  CHECK_FORM("m1 a5 b5 ", x, sim::after(process()));
}

TEST_CASE("a process tells its state, its time and its successor") {
  std::string log;
  sim::run([&]() -> task<> {
    auto ends = ramie::channel<int>();
    const process a = signer(log, "a");
    const process reading = sim::make_process("reading", read_from(ends.in));
    CHECK(a.state() == process_state::passive);
    CHECK_MISUSE(a.event_time(), "idle");
    CHECK_MISUSE(a.preempt(), "scheduled");
    co_await sim::activate(reading);
    CHECK(reading.state() == process_state::blocked);
    CHECK(reading.name() == "reading");

    const sim::timer between(1s);
    co_await sim::activate(a, sim::delay(3s));
    CHECK(a.state() == process_state::scheduled);
    CHECK(a.event_time() == ramie::time_point(3s));
    CHECK(sim::current().state() == process_state::active);
    CHECK(sim::current().next_event() == a);
    CHECK(!a.next_event());

    co_await sim::hold(3s);
    CHECK(a.terminated());
    CHECK(a.idle());
    co_await sim::reactivate(a);
    co_await sim::activate({});
  });
  CHECK(log == "a3 ");
}

TEST_CASE("preempt gives the time left, with which the process can be started again") {
  std::string log;
  sim::run([&]() -> task<> {
    const process job = sim::make_process(hold_then_sign(log, "job", 10s));
    co_await sim::activate(job);
    co_await sim::hold(4s);
    const ramie::duration left = job.preempt();
    CHECK(left == 6s);
    co_await sim::hold(20s);
    co_await sim::activate(job, sim::delay(left));
    co_await job.join();
  });
  CHECK(log == "job30 ");
}

TEST_CASE("a process is in one queue at most, and stays there until it is taken out") {
  sim::run([]() -> task<> {
    sim::process_queue first;
    sim::process_queue second;
    const process a = sim::make_process(wait_in(first));
    const process b = sim::make_process(wait_in(first));
    co_await sim::activate(a);
    co_await sim::activate(b);
    CHECK(std::vector(first.begin(), first.end()) == std::vector{a, b});
    first.insert(first.begin(), first.back());
    first.push_front(first.front());
    CHECK(std::vector(first.begin(), first.end()) == std::vector{b, a});

    second.push_back(a);
    co_await sim::activate(a);
    CHECK(second.front() == a);
    a.leave_queue();
    CHECK(!second.pop_front());

    b.terminate();
    CHECK(first.empty());
    CHECK_MISUSE(first.push_back({}), "empty");
  });
}

TEST_CASE("a process gives its result to whoever joins it, once") {
  const int spaces = sim::run([]() -> task<int> {
    const sim::process_of<int> counter = sim::make_process(count_spaces("a line with four spaces"));
    co_await sim::activate(counter);
    CHECK_MISUSE(counter.result(), "not terminated");
    const int result = co_await counter.join();
    CHECK(seconds_gone() == 2);
    CHECK_MISUSE(counter.result(), "twice");
    co_return result;
  });
  CHECK(spaces == 4);
}

TEST_CASE("a terminated process leaves the event list and has no result") {
  sim::run([]() -> task<> {
    const auto counter = sim::make_process(count_spaces(" "));
    co_await sim::activate(counter);
    counter.terminate();
    CHECK(!sim::current().next_event());
    co_await sim::hold(0s);
    CHECK_THROWS_AS(counter.result(), ramie::cancelled);
  });
}

TEST_CASE("an exception in a process ends the simulation, though the process is still held") {
  std::string log;
  const auto program = [&]() -> task<> {
    const process failing = sim::make_process(fail_after(1s));
    co_await sim::activate(failing);
    co_await hold_then_sign(log, "m", 2s);
  };
  CHECK_THROWS_WITH(sim::run(program), "broken");
  CHECK(log.empty());
  CHECK_THROWS_WITH(sim::run(fail_after(1s)), "broken");
}

TEST_CASE("the simulation ends with its main process, and destroys the others") {
  std::string log;
  const auto token = std::make_shared<int>();
  process survivor;
  sim::run([&]() -> task<> {
    survivor = sim::make_process([token]() -> task<> { co_return; });
    co_await sim::activate(signer(log, "late"), sim::delay(0s));
  });
  CHECK(log.empty());
  CHECK(survivor.terminated());
  CHECK(token.use_count() == 1);
}

TEST_CASE("a main process that nothing can activate is a deadlock") {
  CHECK_THAT(text_of_thrown<ramie::deadlock>([] { sim::run(stay_passive()); }),
             Catch::Contains("main") && Catch::Contains("be activated"));
}

TEST_CASE("what follows from one event over channels is done before the next event") {
  std::string log;
  sim::run([&]() -> task<> {
    auto ends = ramie::channel<int>();
    const process sink = sim::make_process([&]() -> task<> {
      while (const auto value = co_await ends.in.next()) {
      }
      note(log, "sink");
    });
    co_await sim::activate(sink);
    co_await sim::activate(signer(log, "next"), sim::delay(0s));
    for (int i = 0; i < 5000; ++i) co_await ends.out.write(i);
    ends.out.close();
    co_await sim::hold(1s);
  });
  CHECK(log == "sink0 next0 ");
}

TEST_CASE("holds and plain sleeps of one time happen in the order in which they began") {
  std::string log;
  const auto sleeper = [&]() -> task<> {
    co_await ramie::sleep_for(2s);
    note(log, "sleep");
  };
  sim::run([&]() -> task<> {
    co_await sim::activate(sim::make_process(hold_then_sign(log, "first", 2s)));
    co_await ramie::spawn(sleeper());
    co_await sim::activate(sim::make_process(hold_then_sign(log, "last", 2s)));
    co_await sim::hold(3s);
  });
  CHECK(log == "first2 sleep2 last2 ");
}

TEST_CASE("a pause is an arm of select, and leaves nothing behind if it loses") {
  std::string log;
  sim::run([&]() -> task<> {
    auto ends = ramie::channel<int>();
    const process server = sim::make_process([&]() -> task<> {
      for (;;) {
        const auto won = co_await ramie::select(ends.in.read(), sim::hold(10s));
        note(log, won.index() == 0 ? "read" : "held");
      }
    });
    co_await sim::activate(server);
    co_await sim::hold(3s);
    co_await ends.out.write(1);
    CHECK(server.event_time() == ramie::time_point(13s));
    co_await sim::hold(11s);
    co_await sim::reactivate(server);
  });
  CHECK(log == "read3 held13 held14 ");
}

TEST_CASE("a customer whose patience times out leaves the queue") {
  std::string log;
  sim::process_queue line;
  const auto customer = [&](ramie::duration patience) -> task<> {
    const auto served = co_await ramie::timeout(patience, sim::wait(line));
    note(log, served ? "served" : "left");
  };
  sim::run([&]() -> task<> {
    co_await sim::activate(sim::make_process(customer(2s)));
    co_await sim::activate(sim::make_process(customer(9s)));
    co_await sim::hold(5s);
    CHECK(line.size() == 1);
    co_await sim::activate(line.pop_front());
    co_await sim::hold(20s);
  });
  CHECK(log == "left2 served5 ");
}

TEST_CASE("a plain fibre can hold and activate, on a scheduler that is run in steps") {
  std::string log;
  ramie::scheduler s({.virtual_time = true});
  s.start_trace();
  s.spawn([&]() -> task<> {
    CHECK(!sim::current());
    co_await sim::activate(sim::make_process(hold_then_sign(log, "process", 5s)));
    co_await hold_then_sign(log, "fibre", 2s);
  });
  CHECK(s.run_for(4s));
  CHECK(log == "fibre2 ");
  CHECK(s.run().stuck.empty());
  CHECK(log == "fibre2 process5 ");
}

TEST_CASE("processes take the clock no further than run_ready, run_for and stop allow") {
  ramie::scheduler s({.virtual_time = true});
  const auto ticking = [&](ramie::duration period) -> task<> {
    for (;;) {
      co_await sim::hold(period);
      if (seconds_gone() == 7) s.stop();
    }
  };
  s.spawn([&]() -> task<> {
    co_await sim::activate(sim::make_process(ticking(1s)));
    co_await sim::activate(sim::make_process(ticking(3s)));
  });
  s.run_ready();
  CHECK(s.now() == ramie::time_point(0s));
  s.run_for(4500ms);
  CHECK(s.now() == ramie::time_point(4500ms));
  CHECK(s.run().stopped);
  CHECK(s.now() == ramie::time_point(7s));
}

TEST_CASE("a hold for the longest duration never ends by itself") {
  CHECK_THROWS_AS(sim::run(sim::hold(std::chrono::hours::max())), ramie::deadlock);
}

TEST_CASE("misuse of processes is named") {
  CHECK_MISUSE(sim::make_process(stay_passive()), "needs a simulation");
  CHECK_MISUSE(ramie::run(sim::hold(1s)), "needs a simulation");
  CHECK_MISUSE(ramie::pool(1, {.virtual_time = true}).run(sim::hold(1s)), "needs a simulation");
  CHECK_MISUSE(ramie::run(stay_passive(), {.virtual_time = true}), "only a process");
  CHECK_MISUSE(process().state(), "empty");
  CHECK_MISUSE(sim::run(ramie::select(sim::hold(1s), sim::passivate())), "twice at once");

  const auto move_a_reader = []() -> task<> {
    auto ends = ramie::channel<int>();
    const process reading = sim::make_process(read_from(ends.in));
    co_await sim::activate(reading);
    co_await sim::reactivate(reading);
  };
  CHECK_MISUSE(sim::run(move_a_reader), "waits for a channel");

  sim::run([]() -> task<> {
    const process outer = sim::make_process(stay_passive());
    CHECK_MISUSE(sim::run(sim::activate(outer)), "outside its own simulation");
    co_return;
  });
}

TEST_CASE("a pause after a wait for a descriptor does not keep the scheduler waiting") {
  const auto ends = ramie::io::pipe();
  const auto body = [&]() -> task<> {
    co_await ends.in.readable();
    co_await sim::passivate();
  };
  ramie::scheduler s({.virtual_time = true});
  s.spawn([&]() -> task<> {
    const process p = sim::make_process(body());
    co_await sim::activate(p);
    co_await ramie::sleep_for(1ms);
    co_await ends.out.write(std::string_view("x"));
    co_await ramie::sleep_for(1ms);
    p.terminate();
  });
  CHECK_FALSE(s.run_for(1s));
}
