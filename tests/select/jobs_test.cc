// A request that becomes a job owns its value and its end.
#include <ramie/ramie.h>

#include <catch2/catch.hpp>
#include <chrono>
#include <memory>
#include <utility>
#include <variant>
#include <vector>

#include "tests/support/errors.h"
#include "tests/support/script.h"
#include "tests/support/tracked.h"

namespace {

using namespace std::chrono_literals;
using ramie::task;

struct select_by_hand final : ramie::continuation {
  explicit select_by_hand(ramie::writer<tracked> o) : out(std::move(o)) {}

  ramie::step resume() override {
    if (pc++ > 0) return done();
    return call(ramie::select(out.write(tracked(7)), ramie::after(1s)), won);
  }

  ramie::writer<tracked> out;
  std::variant<std::monostate, std::monostate> won;
};

TEST_CASE("a write that becomes a job outlives its temporary and its writer") {
  const leak_check leaks;
  test_executor on = each_executor();
  const auto check = [&](auto make_job) {
    auto ends = ramie::channel<tracked>();
    auto job = make_job(ends.out);
    ends.out.reset();
    const auto values = on.run(ramie::all(std::move(job), ends.in.next()));
    CHECK(std::get<1>(values).value().value() == 7);
    CHECK_FALSE(on.run(ends.in.next()));
  };
  using end = const ramie::writer<tracked>&;
  check([](end out) { return ramie::as_task(out.write(tracked(7))); });
  check([](end out) { return ramie::all(out.offer(tracked(7))); });
  check([](end out) { return ramie::race(out.write(tracked(7)), ramie::after(1s)); });
  check([](end out) { return ramie::timeout(1s, out.write(tracked(7))); });
  check([](end out) {
    return ramie::as_task(ramie::select(ramie::when(true, out.write(tracked(7)))));
  });
  check([](end out) { return ramie::make_task<select_by_hand>(out); });
}

TEST_CASE("a spawned write takes a value that cannot be copied at once") {
  test_executor on = each_executor();
  play(on, []() -> task<> {
    const auto ends = ramie::channel<std::unique_ptr<int>>();
    auto value = std::make_unique<int>(7);
    co_await ramie::spawn(ends.out.write(value));
    ensure(value == nullptr);
    value = co_await ends.in.read();
    ensure(*value == 7);
  });
}

TEST_CASE("a read that becomes a job keeps its channel, and counts as a reader until it is over") {
  test_executor on = each_executor();
  const auto check = [&](auto make_job) {
    auto ends = ramie::channel<int>(1);
    auto job = make_job(std::vector{ramie::reader<int>(), std::move(ends.in)});
    CHECK(ends.out.try_write(7));
    auto result = on.run(std::move(job));
    CHECK_FALSE(ends.out.try_write(8));
    return result;
  };
  using readers = const std::vector<ramie::reader<int>>&;
  CHECK(check([](readers in) { return ramie::as_task(in[1].read()); }) == 7);
  CHECK(check([](readers in) { return ramie::as_task(ramie::read_any(in)); }).index == 1);
  const auto won =
      check([](readers in) { return ramie::as_task(ramie::select(ramie::next_any(in))); });
  CHECK(std::get<0>(won).value == 7);

  auto orphan = ramie::as_task(ramie::channel<int>().in.next());
  CHECK_FALSE(on.run(std::move(orphan)));
}

TEST_CASE("an arm that is switched off takes nothing into a job") {
  auto ends = ramie::channel<std::unique_ptr<int>>();
  auto value = std::make_unique<int>(7);
  auto job = ramie::as_task(ramie::select(
      ramie::when(false, ramie::when(true, ends.out.write(value))), ramie::otherwise()));
  ends.out.reset();
  CHECK(value != nullptr);
  CHECK_FALSE(ramie::run(ends.in.next()));
  CHECK(ramie::run(std::move(job)).index() == 1);
}

TEST_CASE("a job made of an empty end is refused when it runs") {
  auto job = ramie::as_task(ramie::writer<int>().write(1));
  CHECK_MISUSE(ramie::run(std::move(job)), "the reader or writer is empty");
}

TEST_CASE("the end that a job has given back is not reported as a lost partner") {
  ramie::scheduler fibres;
  const auto ends = ramie::channel<int>();
  fibres.spawn(ends.out.write(1));
  fibres.spawn(ends.in.read());
  fibres.spawn(ends.in.read());
  const ramie::report result = fibres.run();
  REQUIRE(result.stuck.size() == 1);
  CHECK_FALSE(result.stuck[0].waits[0].partner_left);
}

TEST_CASE("a value that is not delivered goes back to a variable that is sure to exist") {
  struct try_once final : ramie::continuation_of<int> {
    explicit try_once(ramie::writer<tracked> end) : out(std::move(end)) {}
    ramie::step resume() override {
      if (pc++ > 0) return done(member.value() * 10 + on_heap.front().value());
      return call(ramie::select(out.write(std::move(member)), out.write(std::move(on_heap.front())),
                                ramie::after(1s)));
    }
    ramie::writer<tracked> out;
    tracked member{7};
    std::vector<tracked> on_heap{tracked(8)};  // nothing tells this from the heap of a local
  };
  const leak_check leaks;
  test_executor on = each_executor();
  const auto ends = ramie::channel<tracked>();
  CHECK(on.run(ramie::make_task<try_once>(ends.out)) == 70 + tracked::moved_from);
  const auto offer_twice = [&]() -> ramie::task<std::pair<int, int>> {
    tracked value(7);
    co_await ramie::timeout(1s, ends.out.offer(std::move(value)));
    const int after_timeout = value.value();  // NOLINT(bugprone-use-after-move): that is the test.
    auto later = ramie::timeout(1s, ends.out.offer(std::move(value)));
    co_await later;
    co_return std::pair(after_timeout, value.value());  // NOLINT(bugprone-use-after-move)
  };
  CHECK(on.run(offer_twice) == std::pair(7, tracked::moved_from));
}

}  // namespace
