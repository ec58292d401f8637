// all, race, timeout and scopes.
#include <ramie/ramie.h>

#include <atomic>
#include <catch2/catch.hpp>
#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <stdexcept>
#include <tuple>
#include <utility>
#include <variant>
#include <vector>

#include "tests/support/sanitizers.h"
#include "tests/support/script.h"
#include "tests/support/tracked.h"

namespace {

using namespace std::chrono_literals;
using ramie::task;
using ramie::time_point;

task<int> give_after(ramie::duration delay, int value) {
  const tracked local;
  co_await ramie::sleep_for(delay);
  co_return value;
}

task<> fail_after(ramie::duration delay) {
  co_await ramie::sleep_for(delay);
  throw std::range_error("a child has failed");
}

task<int> starve() {
  const auto in = ramie::channel<int>().in;
  co_return co_await in.read();
}

// Aborts the test if it is destroyed after what it has borrowed.
class loan {
 public:
  explicit loan(const tracked& lent) : lent_(&lent) {}
  loan(const loan&) = default;
  ~loan() { static_cast<void>(lent_->value()); }

 private:
  const tracked* lent_;
};

task<> borrow(const tracked& lent, ramie::duration span) {
  const loan held(lent);
  const tracked local;
  co_await ramie::sleep_for(span);
}

TEST_CASE("all runs its jobs at once, and gives their values in the order given") {
  test_executor on = each_executor();
  play(on, []() -> task<> {
    const auto boxed = []() -> task<std::unique_ptr<int>> { co_return std::make_unique<int>(2); };
    const auto [a, b, c] = co_await ramie::all(give_after(3s, 1), boxed, ramie::sleep_for(2s));
    ensure(a == 1 && *b == 2 && ramie::now() == time_point(3s));

    std::vector<task<int>> jobs;
    for (int i = 0; i < 100; ++i) jobs.push_back(give_after(100s - 1s * i, i));
    const std::vector<int> values = co_await ramie::all(std::move(jobs));
    for (int i = 0; i < 100; ++i) ensure(values.at(i) == i);
    ensure(ramie::now() == time_point(103s));

    ensure((co_await ramie::all(std::vector<task<int>>())).empty());
    co_await ramie::all();
  });
}

TEST_CASE("race gives the first value, once the losers are gone") {
  const leak_check leaks;
  test_executor on = each_executor();
  play(on, [&]() -> task<> {
    const auto won = co_await ramie::race(give_after(1h, 1), give_after(1s, 2), fail_after(2s));
    ensure(std::get<1>(won) == 2 && leaks.alive() == 0);
  });
  CHECK(on->now() == time_point(1s));
}

TEST_CASE("timeout gives the value in time, and otherwise nothing once the job is gone") {
  const leak_check leaks;
  test_executor on = each_executor();
  play(on, [&]() -> task<> {
    ensure(co_await ramie::timeout(2s, give_after(1s, 7)) == 7);
    for (const ramie::duration span : {2s, 0s, -1s}) {
      ensure(!co_await ramie::timeout(span, give_after(1h, 7)));
      ensure(leaks.alive() == 0);
    }
    ensure(!co_await ramie::timeout(1s, ramie::timeout(1h, give_after(1min, 7))));
  });
  CHECK(on->now() == time_point(4s));
}

TEST_CASE("a read that coincides with its timeout gives the value, or does not take it") {
  test_executor on = each_executor({.virtual_time = true, .shuffle_seed = 1});
  const auto kind = each_channel(0);
  int in_time = 0;
  play(on, [&]() -> task<> {
    auto ends = kind.make<int>();
    int round = 0;
    const auto write_late = [&]() -> task<bool> {
      co_await ramie::sleep_for(1s - (round % 2 * 1ns));
      co_return ends.out.try_write(7);
    };
    for (; round < 100; ++round) {
      const auto [got, gave] = co_await ramie::all(ramie::timeout(1s, ends.in.read()), write_late);
      ensure(got.has_value() == gave);
      in_time += gave ? 1 : 0;
    }
  });
  CHECK(in_time == 50);
}

TEST_CASE("one child's exception cancels the others and reaches the parent") {
  const leak_check leaks;
  test_executor on = each_executor();
  play(on, [&]() -> task<> {
    const auto body = [](ramie::scope& children) -> task<> {
      co_await children.spawn(fail_after(1s));
      co_await give_after(1h, 1);
    };
    ensure(co_await throws<std::range_error>(ramie::all(give_after(1h, 1), fail_after(1s))));
    ensure(co_await throws<std::range_error>(ramie::race(give_after(1h, 1), fail_after(1s))));
    ensure(co_await throws<std::range_error>(ramie::timeout(1h, fail_after(1s))));
    ensure(co_await throws<std::range_error>(ramie::with_scope(body)));
    ensure(leaks.alive() == 0);
  });
  CHECK(on->now() == time_point(4s));
}

TEST_CASE("an exception that comes second is destroyed before the parent goes on") {
  const leak_check leaks;
  test_executor on = each_executor();
  play(on, [&]() -> task<> {
    const auto fail = []() -> task<> {
      co_await ramie::sleep_for(1s);
      throw tracked();
    };
    for (int round = 0; round < 50; ++round) {
      ensure(co_await throws<tracked>(ramie::all(fail, fail)));
      ensure(leaks.alive() == 0);
    }
  });
}

TEST_CASE("a job that is reaped without its value starves all and timeout, and leaves a race") {
  test_executor on = each_executor();
  play(on, []() -> task<> {
    ensure(co_await throws<ramie::starved>(ramie::all(give_after(1h, 1), starve())));
    ensure(co_await throws<ramie::starved>(ramie::timeout(1h, starve())));
    ensure(co_await throws<ramie::starved>(ramie::race(starve(), starve())));
    ensure(std::get<1>(co_await ramie::race(starve(), give_after(1s, 2))) == 2);
  });
  CHECK(on->now() == time_point(1s));
}

TEST_CASE("a scope waits for children that its body and its other children have started") {
  test_executor on = each_executor();
  play(on, []() -> task<> {
    std::atomic<int> count = 0;
    std::function<task<>(ramie::scope&, int)> branch;
    branch = [&](ramie::scope& children, int depth) -> task<> {
      co_await ramie::sleep_for(1s);
      ++count;
      for (int i = 0; i < 2 && depth > 0; ++i) co_await children.spawn(branch(children, depth - 1));
    };
    const auto body = [&](ramie::scope& children) -> task<int> {
      co_await children.spawn(branch(children, 5));
      const auto unwanted = co_await children.spawn("unwanted", fail_after(2s));
      unwanted.cancel();
      co_return 7;
    };
    ensure(co_await ramie::with_scope(body) == 7);
    ensure(count == 63 && ramie::now() == time_point(6s));
  });
}

TEST_CASE("a scope's cancel() ends its body and every child") {
  const leak_check leaks;
  test_executor on = each_executor();
  play(on, [&]() -> task<> {
    const tracked lent;
    const auto body = [&](ramie::scope& children) -> task<int> {
      co_await children.spawn(borrow(lent, 1h));
      children.cancel();
      co_await children.spawn(fail_after(0s));
      co_return 7;
    };
    ensure(co_await throws<ramie::cancelled>(ramie::with_scope(body)));
    ensure(leaks.alive() == 1);
  });
  CHECK(on->now() == time_point());
}

TEST_CASE("spawning into a scope from another scheduler, or once it has ended, is a usage_error") {
  int refusals = 0;
  for (std::uint64_t seed = 0; seed < 50; ++seed) {
    ramie::scheduler fibres({.virtual_time = true, .shuffle_seed = seed});
    ramie::scope* open = nullptr;
    const auto add_child = [&]() -> task<> { co_await open->spawn(ramie::yield()); };
    fibres.spawn([&]() -> task<> {
      co_await ramie::with_scope([&](ramie::scope& children) -> task<> {
        open = &children;
        ensure(ramie::run(throws<ramie::usage_error>(add_child())));
        co_await ramie::sleep_for(1s);
      });
      open = nullptr;
    });
    fibres.spawn([&]() -> task<> {
      co_await ramie::sleep_for(1s);
      if (open != nullptr) refusals += co_await throws<ramie::usage_error>(add_child()) ? 1 : 0;
    });
    CHECK(fibres.run().stuck.empty());
  }
  CHECK(refusals > 0);
}

task<> lend_in_every_way() {
  const tracked lent;
  const auto body = [&](ramie::scope& children) -> task<> {
    co_await children.spawn(borrow(lent, 1h));
    co_await children.spawn(borrow(lent, 1h));
  };
  co_await ramie::all(borrow(lent, 1h), ramie::race(borrow(lent, 1h), borrow(lent, 1h)),
                      ramie::timeout(1h, borrow(lent, 1h)), ramie::with_scope(body));
}

TEST_CASE("children go before a parent that is cancelled, at whichever step") {
  const leak_check leaks;
  test_executor on = each_executor({.virtual_time = true, .shuffle_seed = 1});
  play(on, [&]() -> task<> {
    for (int round = 0; round < 200; ++round) {
      const auto parent = co_await ramie::spawn(lend_in_every_way());
      for (int i = 0; i < round % 10; ++i) co_await ramie::yield();
      parent.cancel();
      ensure(co_await throws<ramie::cancelled>(ramie::as_task(parent.join())));
      ensure(leaks.alive() == 0);
    }
  });
}

TEST_CASE("children go before a parent that is destroyed with its scheduler or pool") {
  const leak_check leaks;
  test_executor on = each_executor({});
  on.spawn(lend_in_every_way());
  on.spawn([&]() -> task<> {
    while (leaks.alive() < 7) co_await ramie::yield();
    on->stop();
  });
  CHECK(on.finish().stopped);
  on.destroy();
  CHECK(leaks.alive() == 0);
}

class combines_by_hand final : public ramie::continuation_of<int> {
 public:
  ramie::step resume() override {
    switch (pc++) {
      case 0:
        return call(ramie::all(give_after(1s, 1), give_after(1s, 2)), both_);
      case 1:
        return call(ramie::race(give_after(1h, 0), give_after(1s, 4)), first_);
      case 2:
        return call(ramie::timeout(1s, give_after(1h, 0)), late_);
      case 3:
        return call(ramie::with_scope([](ramie::scope&) { return give_after(1s, 16); }), scoped_);
      default:
        return done(get<0>(both_) + get<1>(both_) + get<1>(first_) + late_.value_or(8) + scoped_);
    }
  }

 private:
  std::tuple<int, int> both_;
  std::variant<int, int> first_;
  std::optional<int> late_;
  int scoped_ = 0;
};

TEST_CASE("a hand-written frame calls all, race, timeout and with_scope") {
  test_executor on = each_executor();
  CHECK(on.run(ramie::make_task<combines_by_hand>()) == 31);
}

task<> nest(int depth, const tracked& lent, const std::function<task<>()>& bottom) {
  const loan held(lent);
  const tracked local;
  if (depth == 0) co_return co_await bottom();
  co_await ramie::with_scope([&](ramie::scope&) { return nest(depth - 1, local, bottom); });
}

TEST_CASE("deeply nested scopes return, fail, are cancelled and are destroyed") {
  constexpr unsigned depth = UNDER_ASAN || UNDER_TSAN ? 20'000 : 100'000;
  enum class fate : std::uint8_t { returns, fails, cancelled, destroyed };
  const auto [chosen, workers] = GENERATE(table<fate, unsigned>(
      {{fate::returns, 0}, {fate::fails, 2}, {fate::cancelled, 2}, {fate::destroyed, 0}}));
  const leak_check leaks;
  const tracked lent;
  test_executor on(workers, {});
  const std::function<task<>()> bottom = [&on, end = chosen]() -> task<> {
    if (end == fate::fails) throw std::range_error("at the bottom");
    if (end == fate::returns) co_return;
    on->stop();
    co_await ramie::sleep_for(1h);
  };
  const auto root = on.spawn(nest(depth, lent, bottom));
  if (chosen == fate::fails) {
    CHECK_THROWS_AS(on.finish(), std::range_error);
  } else if (chosen == fate::returns) {
    CHECK(on.finish().finished == depth + 1);
  } else {
    CHECK(on.finish().stopped);
    CHECK(leaks.alive() > int{depth});
    if (chosen == fate::cancelled) {
      root.cancel();
      CHECK(on.finish().cancelled == depth + 1);
    } else {
      on.destroy();
    }
  }
  CHECK(leaks.alive() == 1);
}

}  // namespace
