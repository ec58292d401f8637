// finally and scope::cancel_after.
#include <chrono>
#include <memory>
#include <stdexcept>
#include <string>

#include "tests/support/errors.h"
#include "tests/support/script.h"
#include "tests/support/tracked.h"

namespace {

using namespace std::chrono_literals;
using ramie::task;

ramie::duration elapsed() { return ramie::now().time_since_epoch(); }

task<> note_after(ramie::duration span, std::string& log, char mark) {
  co_await ramie::sleep_for(span);
  log += mark;
}

task<> fail_after(ramie::duration span, const char* text) {
  co_await ramie::sleep_for(span);
  throw std::domain_error(text);
}

task<> starve() {
  const auto in = ramie::channel<int>().in;
  co_await in.read();
}

task<> wait_for_ever() { co_await ramie::sleep_for(ramie::duration::max()); }

// Logs 'c' from the clean-up, 'r' if finally() returns, and 'd' when the caller's local goes.
task<> guarded(task<> job, std::string& log) {
  const std::shared_ptr<void> local(nullptr, [&](void* /*none*/) { log += 'd'; });
  co_await ramie::finally(std::move(job), note_after(5s, log, 'c'));
  log += 'r';
}

struct finally_by_hand final : ramie::continuation_of<int> {
  explicit finally_by_hand(task<int> job) : job(std::move(job)) {}
  ramie::step resume() override { return pc++ == 0 ? call(std::move(job), value) : done(value); }

  task<int> job;
  int value = 0;
};

}  // namespace

TEST_CASE("the clean-up waits after every kind of ending, which then goes on") {
  test_executor on = each_executor();
  std::string log;
  SECTION("a return") {
    on.run(guarded(note_after(1s, log, 'j'), log));
    CHECK(log == "jcrd");
  }
  SECTION("an exception") {
    CHECK_THROWS_WITH(on.run(guarded(fail_after(1s, "job"), log)), "job");
    CHECK(log == "cd");
  }
  SECTION("reaping") {
    on.spawn(guarded(starve(), log));
    CHECK(on.finish().reaped == 1);
    CHECK(log == "cd");
  }
  SECTION("a cancel, and a second one meanwhile") {
    play(on, [&]() -> task<> {
      const auto job = co_await ramie::spawn(guarded(wait_for_ever(), log));
      for (int i = 0; i < 2; ++i) {
        co_await ramie::sleep_for(1s);
        job.cancel();
      }
      const bool was_cancelled = co_await throws<ramie::cancelled>(ramie::as_task(job.join()));
      ensure(was_cancelled && elapsed() == 6s);
    });
    CHECK(log == "cd");
  }
}

TEST_CASE("a cancel during the clean-up loses neither it nor the job's value") {
  test_executor on = each_executor();
  const ramie::duration deadline = GENERATE(1s, 5s);
  const auto ends = ramie::channel<int>(1);
  REQUIRE(ends.out.try_write(7));
  std::string log;
  auto job = ramie::finally(ends.in.read(), note_after(5s, log, 'c'));
  CHECK(on.run(ramie::timeout(deadline, ramie::make_task<finally_by_hand>(std::move(job)))) == 7);
  CHECK(log == "c");
}

TEST_CASE("the clean-up runs for a job that is cancelled before it starts") {
  ramie::scheduler fibres({.virtual_time = true});
  std::string log;
  fibres.spawn(ramie::finally(note_after(0s, log, 'j'), note_after(1s, log, 'c'))).cancel();
  CHECK(fibres.run().cancelled == 1);
  CHECK(log == "c");
}

TEST_CASE("clean-ups run from the inside out, and a timeout bounds one") {
  test_executor on = each_executor();
  std::string log;
  auto inner = ramie::finally(wait_for_ever(), note_after(2s, log, '1'));
  auto middle = ramie::finally(std::move(inner), ramie::timeout(3s, note_after(1h, log, '!')));
  CHECK(!on.run(ramie::timeout(1s, ramie::finally(std::move(middle), note_after(1s, log, '2')))));
  CHECK(log == "12");
  CHECK(on->now().time_since_epoch() == 7s);
}

TEST_CASE("a clean-up's exception is thrown only if the job has returned") {
  test_executor on = each_executor();
  const auto with_failure = [](task<> job) {
    return ramie::finally(std::move(job), fail_after(1s, "clean-up"));
  };
  std::string log;
  CHECK_THROWS_WITH(on.run(with_failure(note_after(1s, log, 'j'))), "clean-up");
  CHECK_THROWS_WITH(on.run(with_failure(fail_after(1s, "job"))), "job");
  CHECK(!on.run(ramie::timeout(1s, with_failure(wait_for_ever()))));
}

TEST_CASE("destroying the executor cuts a clean-up short, or never starts it") {
  const leak_check leaks;
  test_executor on = each_executor();
  const auto stay = [](tracked /*kept*/) -> task<> { co_await wait_for_ever(); };
  std::string log;
  on.spawn(ramie::finally(ramie::yield(), stay(tracked())));
  on.spawn(ramie::finally(starve(), stay(tracked())));
  on.spawn(ramie::finally(stay(tracked()), note_after(0s, log, 'c')));
  CHECK(on.finish().stuck.size() == 5);
  on.destroy();
  CHECK(log.empty());
  CHECK(leaks.alive() == 0);
}

TEST_CASE("run() reports a deadlock, and does not hang, if a clean-up is stuck") {
  test_executor on = each_executor();
  CHECK_THAT(text_of_thrown<ramie::deadlock>(
                 [&] { on.run(ramie::finally(ramie::yield(), wait_for_ever())); }),
             Catch::Contains("waiting to see its clean-up end"));
  CHECK_THROWS_AS(on.run(ramie::finally(wait_for_ever(), wait_for_ever())), ramie::deadlock);
}

TEST_CASE("cancel_after cancels a scope, and a later call replaces the deadline") {
  test_executor on = each_executor();
  const auto [second, end] = GENERATE(table<ramie::duration, ramie::duration>(
      {{0s, 1s}, {2s, 3s}, {20s, 21s}, {1h, 1min}, {ramie::duration::max(), 1min}}));
  std::string log;
  const auto body = [&, second = second](ramie::scope& children) -> task<> {
    children.cancel_after(10s);
    co_await children.spawn(note_after(1min, log, 'j'));
    co_await ramie::sleep_for(1s);
    children.cancel_after(second);
  };
  on.run(ramie::with_scope(body));
  CHECK(on->now().time_since_epoch() == end);
  CHECK(log == (end == 1min ? "j" : ""));
}

TEST_CASE("cancel_after ends a busy scope in real time, and its body's value is then missing") {
  test_executor on = each_executor({});
  const auto body = [](ramie::scope& children) -> task<int> {
    children.cancel_after(1ms);
    for (;;) co_await ramie::yield();
  };
  CHECK_THROWS_AS(on.run(ramie::with_scope(body)), ramie::cancelled);
}
