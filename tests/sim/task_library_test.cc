#include <memory>
#include <optional>
#include <stdexcept>
#include <vector>

#include "tests/sim/helpers.h"

namespace {

using sim::queue_mode;
using head = sim::queue_head<int>;
using tail = sim::queue_tail<int>;
using numbers = std::vector<int>;

task<> put_range(tail out, int first, int last) {
  for (int i = first; i <= last; ++i) co_await out.put(i);
}

task<> collect(head in, numbers& got) {
  while (const auto item = co_await in.get()) got.push_back(*item);
}

task<> negate(head in, tail out, int count) {
  for (int i = 0; i < count; ++i) {
    const auto item = co_await in.get();
    co_await out.put(-*item);
  }
  sim::splice(in, out);
}

task<> hold_for(ramie::duration span) { co_await sim::hold(span); }

task<> await_timer(sim::timer alarm, std::string& log) {
  co_await alarm.wait();
  note(log, alarm.cancelled() ? "cancelled" : "rang");
}

// Its move throws while `*failures` is positive, and counts that down.
struct brittle {
  explicit brittle(int& count) : failures(&count) {}
  brittle(brittle&& other) : failures(other.failures) {  // NOLINT(*-noexcept-move-*)
    if ((*failures)-- > 0) throw std::runtime_error("cracked");
  }
  int* failures;
};

}  // namespace

TEST_CASE("a timer can be reset while it is awaited, and again when it is over") {
  std::string log;
  sim::run([&]() -> task<> {
    const sim::timer alarm(5s);
    co_await ramie::spawn(await_timer(alarm, log));
    co_await sim::hold(3s);
    CHECK(alarm.time_left() == 2s);
    alarm.reset(5s);
    co_await sim::hold(6s);
    CHECK(!alarm.running());
    co_await await_timer(alarm, log);

    alarm.reset(10s);
    co_await ramie::spawn(await_timer(alarm, log));
    co_await sim::hold(1s);
    alarm.cancel();
    co_await sim::hold(20s);
  });
  CHECK(log == "rang8 rang9 cancelled10 ");
}

TEST_CASE("a timer needs a simulation, but may outlive it") {
  CHECK_MISUSE(sim::timer(1s), "needs a simulation");
  const sim::timer alarm = sim::run([]() -> task<sim::timer> { co_return sim::timer(1s); });
  CHECK(!alarm.running());
}

TEST_CASE("wait_any gives the position of the thing that is ready, and takes nothing") {
  sim::run([]() -> task<> {
    const auto q = sim::queue<int>(1);
    const sim::timer alarm(15s);
    const process job = sim::make_process(hold_for(20s));
    co_await sim::activate(job);
    std::vector<sim::waitable> things{job, alarm, q.in};
    std::vector<long> seen;
    for (int round = 0; round < 3; ++round) {
      const std::size_t position = co_await sim::wait_any(things);
      seen.insert(seen.end(), {static_cast<long>(position), seconds_gone()});
      if (round == 0) {
        alarm.reset(1h);
        co_await sim::activate(sim::make_process(put_range(q.out, 7, 7)), sim::delay(1s));
      } else if (round == 1) {
        const auto item = co_await q.in.get();
        CHECK(item == 7);
      }
    }
    CHECK(seen == std::vector<long>{1, 15, 2, 16, 0, 20});
    const std::size_t with_room = co_await sim::wait_any(q.in, q.out, job);
    CHECK(with_room == 1);
  });
  CHECK_MISUSE(sim::run(sim::wait_any()), "nothing to wait for");
  const auto wait_for_itself = []() -> task<> { co_await sim::wait_any(sim::current()); };
  CHECK_MISUSE(sim::run(wait_for_itself), "itself");
}

TEST_CASE("a clock watcher runs first at each new time, and keeps no run going") {
  std::string log;
  ramie::scheduler s({.virtual_time = true});
  const auto watcher = s.spawn([&]() -> task<> {
    for (;;) {
      const ramie::duration step = co_await sim::clock_advance();
      log += '+' + std::to_string(step / 1s) + ' ';
    }
  });
  s.spawn([&]() -> task<> {
    co_await sim::activate(signer(log, "a"), sim::at(2s));
    co_await sim::activate(signer(log, "b"), sim::at(2s), sim::prior);
    co_await ramie::sleep_for(5s);
    note(log, "sleep");
  });
  s.run();
  CHECK(log == "+2 b2 a2 +3 sleep5 ");
}

TEST_CASE("a full queue holds its producers back, and serves them in order") {
  numbers got;
  sim::run([&]() -> task<> {
    auto q = sim::queue<int>(2);
    co_await ramie::spawn(put_range(q.out, 1, 3));
    co_await ramie::spawn(put_range(std::move(q.out), 10, 10));
    CHECK(q.in.size() == 2);
    CHECK(q.in.space() == 0);
    co_await collect(q.in, got);
  });
  CHECK(got == numbers{1, 2, 3, 10});
}

TEST_CASE("in refuse mode a queue answers at once, and leaves the item alone") {
  sim::run([]() -> task<> {
    const auto q = sim::queue<std::unique_ptr<int>>(1, queue_mode::refuse);
    const auto nothing = co_await q.in.get();
    CHECK(!nothing);
    const bool first = co_await q.out.put(std::make_unique<int>(1));
    auto item = std::make_unique<int>(2);
    const bool second = co_await q.out.put(std::move(item));
    CHECK((first && !second));
    CHECK(!q.in.putback(std::move(item)));  // NOLINT(bugprone-use-after-move)
    CHECK(item != nullptr);                 // NOLINT(bugprone-use-after-move)
  });
}

TEST_CASE("in error mode a queue throws, also at those who were waiting") {
  const auto q = sim::queue<int>(0, queue_mode::error);
  CHECK_MISUSE(sim::run(q.in.get()), "empty");
  CHECK_MISUSE(sim::run(put_range(q.out, 1, 1)), "full");
  CHECK_MISUSE(q.in.putback(1), "full");

  q.in.set_mode(queue_mode::wait);
  CHECK(q.out.mode() == queue_mode::error);
  sim::run([&]() -> task<> {
    const auto getter = co_await ramie::spawn(q.in.get());
    q.in.set_mode(queue_mode::error);
    co_await sim::hold(1s);
    CHECK_MISUSE(getter.result(), "empty");
  });
}

TEST_CASE("putback makes a head a stack") {
  numbers got;
  auto q = sim::queue<int>();
  sim::run(put_range(std::move(q.out), 1, 2));
  q.in.putback(8);
  q.in.putback(9);
  sim::run(collect(q.in, got));
  CHECK(got == numbers{9, 8, 1, 2});
}

TEST_CASE("a lower limit loses nothing, and a higher one lets producers in") {
  sim::run([]() -> task<> {
    const auto q = sim::queue<int>(3);
    co_await ramie::spawn(put_range(q.out, 1, 9));
    q.out.set_limit(1);
    co_await q.in.get();
    CHECK(q.in.size() == 2);
    q.in.set_limit(5);
    co_await sim::hold(1s);
    CHECK(q.in.size() == 5);
  });
}

TEST_CASE("a put is refused once the head has gone") {
  sim::run([]() -> task<> {
    auto q = sim::queue<int>(0);
    const int item = 1;
    const auto putter = co_await ramie::spawn(q.out.put(item));
    q.in = {};
    const bool added = co_await putter.join();
    CHECK(!added);
  });
}

TEST_CASE("a put that becomes a job owns its item") {
  sim::run([]() -> task<> {
    const auto q = sim::queue<std::string>(0);
    std::string item = "first";
    co_await ramie::spawn(q.out.put(std::move(item)));
    item = "changed";
    q.in.set_limit(1);
    const auto got = co_await q.in.get();
    CHECK(got == "first");
  });
}

TEST_CASE("a get or put that loses a select moves nothing") {
  sim::run([]() -> task<> {
    const auto q = sim::queue<int>(1);
    const auto starved = co_await ramie::select(q.in.get(), ramie::after(1s));
    co_await q.out.put(1);
    const auto blocked = co_await ramie::select(q.out.put(2), sim::hold(1s));
    CHECK(starved.index() + blocked.index() == 2);
    const auto item = co_await q.in.get();
    CHECK(item == 1);
    CHECK(q.in.size() == 0);
  });
}

TEST_CASE("a move that throws reaches the fibre whose item it is") {
  sim::run([]() -> task<> {
    const auto q = sim::queue<brittle>(0);
    int failures = 2;
    brittle item(failures);
    const auto put = [&]() -> task<bool> { co_return co_await q.out.put(std::move(item)); };
    const auto putter = co_await ramie::spawn(put);
    q.in.set_limit(1);
    co_await sim::hold(1s);
    CHECK_THROWS_WITH(putter.result(), "cracked");
    CHECK(q.in.size() == 0);
  });
}

TEST_CASE("a filter sees the items in the queue if the head is cut, and not if the tail is") {
  const bool at_head = GENERATE(true, false);
  numbers got;
  sim::run([&]() -> task<> {
    auto q = sim::queue<int>(2);
    co_await ramie::spawn(put_range(q.out, 1, 9));
    const auto gap = at_head ? q.in.cut() : q.out.cut();
    q.out = {};
    CHECK(gap.out.limit() == 2);
    co_await ramie::spawn(negate(gap.in, gap.out, 3));
    co_await collect(q.in, got);
    CHECK(!gap.in);
  });
  CHECK(got ==
        (at_head ? numbers{-1, -2, -3, 4, 5, 6, 7, 8, 9} : numbers{1, 2, -3, -4, -5, 6, 7, 8, 9}));
}

TEST_CASE("a consumer that waits through a cut and a splice gets what was held up") {
  numbers got;
  sim::run([&]() -> task<> {
    const auto q = sim::queue<int>(5);
    co_await ramie::spawn(collect(q.in, got));
    const auto gap = q.in.cut();
    co_await put_range(q.out, 1, 2);
    co_await sim::hold(1s);
    CHECK(got.empty());
    sim::splice(gap.in, gap.out);
    co_await sim::hold(1s);
  });
  CHECK(got == numbers{1, 2});
}

TEST_CASE("a filter that is spliced out from outside sees the end of its input") {
  numbers got;
  sim::run([&]() -> task<> {
    const auto q = sim::queue<int>();
    const auto gap = q.in.cut();
    const auto filter = co_await ramie::spawn(collect(gap.in, got));
    sim::splice(gap.in, gap.out);
    co_await put_range(q.out, 1, 1);
    co_await filter.join();
    CHECK(q.in.size() == 1);
    CHECK_MISUSE(sim::splice(gap.in, gap.out), "spliced out");
    CHECK_MISUSE(sim::splice(q.in, q.out), "one queue");
    CHECK_MISUSE(head().get(), "empty");
  });
  CHECK(got.empty());
}
