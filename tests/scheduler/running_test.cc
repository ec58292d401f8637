// run(), handles, reports and the errors that come out of them.
#include <ramie/ramie.h>

#include <memory>
#include <stdexcept>
#include <string>
#include <vector>

#include "tests/support/errors.h"
#include "tests/support/matrix.h"
#include "tests/support/tracked.h"

namespace {

using ramie::task;

task<int> constant(int value) { co_return value; }

task<int> receive(ramie::reader<int> in) {
  const tracked witness;
  co_return co_await in.read();
}

task<> discard_one(ramie::reader<int> in) { co_await receive(std::move(in)); }

task<int> fail(const char* text) {
  throw std::runtime_error(text);
  co_return 0;
}

ramie::reader<int> ended_reader() { return ramie::channel<int>().in; }

TEST_CASE("run gives its task's value, after the other fibres have run to the end") {
  test_executor on = each_executor();
  bool child_finished = false;
  CHECK(on.run([&]() -> task<int> {
    co_await ramie::spawn([&]() -> task<> {
      co_await settle();
      child_finished = true;
    });
    co_return 5;
  }) == 5);
  CHECK(child_finished);
  CHECK(ramie::run(constant(6)) == 6);
}

TEST_CASE("a report counts each way of ending, since the previous report") {
  const leak_check leaks;
  test_executor on = each_executor();
  auto [out, in] = ramie::channel<int>();
  on.spawn([&, idle = in]() -> task<> {
    for (int i = 0; i < 3; ++i) co_await ramie::spawn(constant(i));
    for (int i = 0; i < 2; ++i) co_await ramie::spawn(receive(ended_reader()));
    (co_await ramie::spawn(receive(idle))).cancel();
    const auto failing = co_await ramie::spawn(fail("joined"));
    try {
      co_await failing.join();
    } catch (const std::runtime_error&) {
    }
    co_await receive(idle);
  });
  const ramie::report first = on.finish();
  CHECK(first.finished == 3);
  CHECK(first.reaped == 2);
  CHECK(first.cancelled == 1);
  CHECK(first.failed == 1);
  CHECK(first.stuck.size() == 1);

  CHECK(out.try_write(1));
  const ramie::report second = on.finish();
  CHECK(second.finished == 1);
  CHECK(second.reaped + second.cancelled + second.failed + second.stuck.size() == 0);
}

TEST_CASE("with no fibres, running returns at once") {
  test_executor on = each_executor();
  const ramie::report report = on.finish();
  CHECK(report.finished + report.reaped + report.stuck.size() == 0);
}

TEST_CASE("the destructor destroys fibres that are stuck, ready or not yet started") {
  const leak_check leaks;
  auto [out, in] = ramie::channel<int>();
  bool started = false;
  ramie::handle<int> stuck;
  {
    ramie::scheduler s;
    stuck = s.spawn(receive(in));
    s.spawn(receive(in));
    s.run();
    CHECK(out.try_write(1));
    s.spawn([&, witness = tracked()]() -> task<> {
      started = true;
      co_return;
    });
    CHECK(leaks.alive() == 3);
  }
  CHECK(leaks.alive() == 0);
  CHECK_FALSE(started);
  CHECK_THROWS_AS(stuck.result(), ramie::cancelled);
  CHECK_FALSE(out.try_write(2));
}

TEST_CASE("run throws deadlock, with the report, if its own task is stuck") {
  const leak_check leaks;
  test_executor on = each_executor();
  auto ends = ramie::channel<int>("idle");
  CHECK_THAT(text_of_thrown<ramie::deadlock>([&] { on.run(receive(ends.in)); }),
             Catch::Contains("1 stuck") && Catch::Contains("read channel<int> \"idle\""));
  CHECK(leaks.alive() == 0);
  CHECK(on.run(constant(1)) == 1);
}

TEST_CASE("another fibre that is stuck is no deadlock") {
  auto ends = ramie::channel<int>();
  CHECK(ramie::run([&]() -> task<int> {
          co_await ramie::spawn(receive(ends.in));
          co_return 1;
        }) == 1);
}

TEST_CASE("a reaped task<T> is starved, and a reaped task<> just returns") {
  test_executor on = each_executor();
  CHECK_THROWS_AS(on.run(receive(ended_reader())), ramie::starved);
  CHECK_NOTHROW(on.run(discard_one(ended_reader())));
  CHECK_THROWS_AS(on.run(on.spawn(receive(ended_reader())).join()), ramie::starved);
  CHECK_NOTHROW(on.run(on.spawn(discard_one(ended_reader())).join()));
}

TEST_CASE("join gives the value, whether the fibre ends before or after") {
  const bool waits = GENERATE(false, true);
  test_executor on = each_executor();
  CHECK(*on.run([&]() -> task<std::unique_ptr<int>> {
    const auto child = co_await ramie::spawn([&]() -> task<std::unique_ptr<int>> {
      if (waits) co_await settle();
      co_return std::make_unique<int>(3);
    });
    if (!waits) co_await settle();
    co_return co_await child.join();
  }) == 3);
}

TEST_CASE("several fibres may join one") {
  test_executor on = each_executor();
  auto [out, in] = ramie::channel<int>();
  const ramie::handle<> target = on.spawn(discard_one(in));
  for (int i = 0; i < 3; ++i) on.spawn(target.join());
  CHECK(on.finish().stuck.size() == 4);
  CHECK_FALSE(target.done());
  CHECK(out.try_write(1));
  CHECK(on.finish().finished == 4);
}

TEST_CASE("a handle outlives its executor, and a value that nobody takes goes with the handle") {
  const leak_check leaks;
  const auto make = [](int value) -> task<tracked> { co_return tracked(value); };
  test_executor on = each_executor();
  const auto taken = on.spawn(make(1));
  auto untaken = on.spawn(make(2));
  on.spawn(make(3));
  on.finish();
  on.destroy();
  CHECK(leaks.alive() == 2);
  untaken.cancel();
  untaken = {};
  CHECK(leaks.alive() == 1);
  CHECK(taken.result().value() == 1);
}

TEST_CASE("joining a cancelled fibre throws cancelled") {
  const leak_check leaks;
  test_executor on = each_executor();
  auto ends = ramie::channel<int>();
  const auto fibre = on.spawn(receive(ends.in));
  if (GENERATE(true, false)) on.finish();
  fibre.cancel();
  fibre.cancel();
  CHECK_THROWS_AS(on.run(fibre.join()), ramie::cancelled);
  CHECK(leaks.alive() == 0);
}

TEST_CASE("an exception that is joined goes to the joiner alone") {
  test_executor on = each_executor();
  CHECK(on.run([]() -> task<std::string> {
    const auto child = co_await ramie::spawn(fail("child"));
    co_await settle();
    try {
      co_await child.join();
    } catch (const std::runtime_error& error) {
      co_return error.what();
    }
    co_return "";
  }) == "child");
}

TEST_CASE("an exception that nobody joins comes out of run, once, even if a handle is kept") {
  test_executor on = each_executor();
  ramie::handle<int> kept = on.spawn(fail("unjoined"));
  if (GENERATE(true, false)) kept = {};
  CHECK_THROWS_WITH(on.finish(), "unjoined");
  CHECK(on.finish().failed == 1);
}

TEST_CASE("after an exception the scheduler goes on where it was, and loses no other") {
  ramie::scheduler s;
  s.spawn(fail("first"));
  const auto survivor = s.spawn(constant(1));
  s.spawn(fail("second"));
  CHECK_THROWS_WITH(s.run(), "first");
  CHECK_THROWS_WITH(s.run(), "second");
  s.run();
  CHECK(survivor.result() == 1);
}

TEST_CASE("a fibre's exception is reported rather than the starvation or deadlock it causes") {
  const bool keeps_a_writer = GENERATE(false, true);
  test_executor on = each_executor();
  const auto consumer = [&]() -> task<int> {
    auto ends = ramie::channel<int>();
    const auto producer = [](ramie::writer<int> out) -> task<> {
      co_await out.write(co_await fail("the cause"));
    };
    const auto kept = co_await ramie::spawn(producer(ends.out));
    if (!keeps_a_writer) ends.out.reset();
    co_return co_await ends.in.read();
  };
  CHECK_THROWS_WITH(on.run(consumer), "the cause");
}

TEST_CASE("a callable lives as long as its fibre, and no longer") {
  const leak_check leaks;
  test_executor on = each_executor();
  auto [out, in] = ramie::channel<int>();
  const auto fibre = on.spawn([source = in, offset = tracked(10)]() -> task<int> {
    const int value = co_await source.read();
    co_return value + offset.value();
  });
  on.finish();
  CHECK(leaks.alive() == 1);
  CHECK(out.try_write(1));
  on.finish();
  CHECK(leaks.alive() == 0);
  CHECK(fibre.result() == 11);
}

TEST_CASE("run inside a fibre runs a scheduler of its own to the end") {
  std::string log;
  const auto say = [&](char letter) -> task<> {
    co_await ramie::yield();
    log += letter;
  };
  ramie::run([&]() -> task<> {
    co_await ramie::spawn(say('3'));
    ramie::run([&]() -> task<> { co_await ramie::spawn(say('1')); });
    log += '2';
    co_await say('4');
  });
  CHECK(log == "1234");
}

task<int> nested_runs(int depth) {
  const int inner = depth == 0 ? 0 : ramie::run(nested_runs(depth - 1));
  co_await ramie::yield();
  co_return inner + 1;
}

TEST_CASE("runs nest in any executor, and their errors reach the calling fibre") {
  test_executor on = each_executor();
  CHECK(on.run(nested_runs(10)) == 11);
  CHECK_THROWS_WITH(on.run([]() -> task<int> { co_return ramie::run(fail("inner")); }), "inner");
}

TEST_CASE("an inner run that drops an outer channel's last writer reaps the outer reader") {
  test_executor on = each_executor();
  auto ends = ramie::channel<int>();
  on.spawn(receive(std::move(ends.in)));
  on.run([&]() -> task<> {
    co_await settle();
    ramie::run([&]() -> task<> {
      ends.out.reset();
      co_return;
    });
  });
  CHECK(on->counters().reaps == 1);
}

TEST_CASE("stop() ends a run and loses no fibre") {
  ramie::scheduler s;
  bool resumed = false;
  s.spawn([&]() -> task<> {
    s.stop();
    co_await ramie::yield();
    resumed = true;
  });
  CHECK(s.run().stopped);
  CHECK_FALSE(resumed);
  CHECK(s.run().finished == 1);
}

TEST_CASE("joining oneself is a usage_error") {
  test_executor on = each_executor();
  auto mail = ramie::channel<ramie::handle<>>();
  const ramie::handle<> self = on.spawn([&]() -> task<> {
    const ramie::handle<> own = co_await mail.in.read();
    co_await own.join();
  });
  on.spawn(mail.out.write(self));
  CHECK_MISUSE(on.finish(), "joined itself");
}

TEST_CASE("an empty handle, an early result() and a second join are usage_errors") {
  ramie::scheduler s;
  const ramie::handle<int> empty;
  CHECK_MISUSE(empty.join(), "handle is empty");
  CHECK_MISUSE(empty.cancel(), "handle is empty");
  CHECK_MISUSE(empty.done(), "handle is empty");
  const auto fibre = s.spawn(constant(1));
  CHECK_MISUSE(fibre.result(), "not done");
  CHECK(s.run(fibre.join()) == 1);
  CHECK_MISUSE(s.run(fibre.join()), "joined twice");
}

TEST_CASE("run() on a scheduler that is already running is a usage_error") {
  ramie::scheduler s;
  CHECK_MISUSE(s.run([&]() -> task<ramie::report> { co_return s.run(); }), "already running");
  CHECK_MISUSE(s.run([&]() -> task<int> { co_return s.run(constant(1)); }), "already running");
  CHECK(s.run(constant(2)) == 2);
}

}  // namespace
