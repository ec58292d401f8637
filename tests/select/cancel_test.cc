// Cancelling a fibre in each state that it can be in.
#include <ramie/ramie.h>

#include <catch2/catch.hpp>
#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "tests/support/script.h"
#include "tests/support/tracked.h"

namespace {

using namespace std::chrono_literals;
using ramie::task;

task<> join(ramie::handle<> fibre) { co_await fibre.join(); }

task<bool> ends_cancelled(ramie::handle<> fibre) {
  return throws<ramie::cancelled>(join(std::move(fibre)));
}

template <class Wait>
task<> never_passes(Wait wait) {
  const tracked local;
  co_await std::move(wait);
  ensure(false);
}

class writes_by_hand final : public ramie::continuation {
 public:
  explicit writes_by_hand(ramie::writer<int> out) : out_(std::move(out)) {}
  ramie::step resume() override { return write(out_, value_); }

 private:
  ramie::writer<int> out_;
  int value_ = 0;
  tracked local_;
};

TEST_CASE("a fibre is destroyed at whatever it waits for, and leaves no waiter or timer") {
  const leak_check leaks;
  test_executor on = each_executor();
  const auto kind = each_channel();
  play(on, [&]() -> task<> {
    auto empty = kind.make<int>();
    auto full = kind.make<int>();
    while (full.out.try_write(1)) {
    }
    const std::vector readers{empty.in, empty.in};
    const auto other = co_await ramie::spawn(ramie::sleep_for(1min));
    ramie::ticker clock(1h);

    std::vector<task<>> waits;
    waits.push_back(never_passes(empty.in.read()));
    waits.push_back(never_passes(empty.in.next()));
    waits.push_back(never_passes(full.out.write(2)));
    waits.push_back(never_passes(full.out.offer(2)));
    waits.push_back(never_passes(ramie::make_task<writes_by_hand>(full.out)));
    waits.push_back(never_passes(ramie::read_any(readers)));
    waits.push_back(never_passes(ramie::sleep_for(1h)));
    waits.push_back(never_passes(ramie::sleep_for(ramie::duration::max())));
    waits.push_back(never_passes(clock.tick()));
    waits.push_back(never_passes(other.join()));
    waits.push_back(never_passes(ramie::timeout(1h, never_passes(empty.in.read()))));
    waits.push_back(
        never_passes(ramie::select(empty.in.read(), full.out.write(2), ramie::after(1h))));

    for (task<>& wait : waits) {
      const auto fibre = co_await ramie::spawn(std::move(wait));
      co_await settle();
      fibre.cancel();
      fibre.cancel();
      ensure(co_await ends_cancelled(fibre));
    }
    ensure(leaks.alive() == 0);
    ensure(empty.out.try_write(3) == (kind.capacity > 0));
    while (const auto value = full.in.try_read()) ensure(value == 1);
    co_await other.join();
  });
  CHECK(on->now() == ramie::time_point(1min));
}

TEST_CASE("a fibre that has not started never does") {
  const leak_check leaks;
  test_executor on(GENERATE(0U, 1U));
  play(on, [&]() -> task<> {
    const auto fibre = on.spawn([held = tracked()]() -> task<> {
      ensure(false);
      co_return;
    });
    fibre.cancel();
    ensure(co_await ends_cancelled(fibre));
    ensure(leaks.alive() == 0);
  });
}

TEST_CASE("a child that a shuffle lets its spawner cancel first never starts") {
  int cancelled_first = 0;
  for (std::uint64_t seed = 0; seed < 40; ++seed) {
    bool started = false;
    ramie::scheduler({.shuffle_seed = seed}).run([&]() -> task<> {
      const auto child = co_await ramie::spawn([&]() -> task<> {
        started = true;
        co_return;
      });
      if (started) co_return;
      ++cancelled_first;
      child.cancel();
      ensure(co_await ends_cancelled(child));
      ensure(!started);
    });
  }
  CHECK(cancelled_first > 0);
}

TEST_CASE("a ready fibre that is cancelled under others makes no further request") {
  auto ends = ramie::channel<int>();
  ramie::handle<> victim;
  ramie::scheduler s;
  victim = s.spawn([&]() -> task<> {
    co_await ramie::spawn([&]() -> task<> {
      co_await ramie::spawn([&]() -> task<> {
        victim.cancel();
        co_await ends.in.read();
      });
    });
    co_await ends.out.write(1);
  });
  const ramie::report report = s.run();
  CHECK(report.cancelled == 1);
  CHECK(report.stuck.size() == 1);
}

TEST_CASE("a fibre that has yielded is not resumed") {
  test_executor on(GENERATE(0U, 1U));
  play(on, []() -> task<> {
    const auto fibre = co_await ramie::spawn(never_passes(ramie::yield()));
    fibre.cancel();
    ensure(co_await ends_cancelled(fibre));
  });
}

TEST_CASE("a running fibre goes on to its next request, which then has no effect") {
  test_executor on = each_executor();
  const auto kind = each_channel(2);
  play(on, [&]() -> task<> {
    auto ends = kind.make<int>();
    ensure(ends.out.try_write(1));
    std::vector<task<>> requests;
    requests.push_back(never_passes(ends.in.read()));
    requests.push_back(never_passes(ends.out.write(2)));
    requests.push_back(never_passes(ramie::select(ends.in.read(), ramie::otherwise())));
    requests.push_back(never_passes(ramie::sleep_for(0s)));
    requests.push_back(never_passes(ramie::yield()));
    requests.push_back(never_passes(ramie::spawn(never_passes(ramie::yield()))));
    requests.push_back(never_passes(ramie::timeout(1h, never_passes(ends.in.read()))));

    for (task<>& request : requests) {
      ramie::handle<> fibre;
      bool went_on = false;
      const auto cancel_itself = [&]() -> task<> {
        co_await ramie::sleep_for(1s);
        fibre.cancel();
        went_on = true;
        co_await request;
      };
      fibre = co_await ramie::spawn(cancel_itself);
      ensure(co_await ends_cancelled(fibre));
      ensure(went_on);
    }
    ensure(ends.in.try_read() == 1 && !ends.in.try_read());
  });
}

TEST_CASE("a fibre whose read or write has matched first learns of it") {
  test_executor on = each_executor();
  const auto kind = each_channel(0);
  const bool selects = GENERATE(false, true);
  play(on, [&]() -> task<> {
    auto there = kind.make<int>();
    auto back = kind.make<int>();
    int got = 0;
    bool gave = false;
    const auto read = [&]() -> task<> {
      if (selects) got = std::get<0>(co_await ramie::select(there.in.read(), ramie::after(1h)));
      if (!selects) got = co_await there.in.read();
      co_await ramie::sleep_for(1h);
    };
    const auto write = [&]() -> task<> {
      if (selects) gave = std::get<0>(co_await ramie::select(back.out.offer(8), ramie::after(1h)));
      if (!selects) gave = co_await back.out.offer(8);
      co_await ramie::sleep_for(1h);
    };
    const auto reader = co_await ramie::spawn(read);
    const auto writer = co_await ramie::spawn(write);
    co_await settle();
    ensure(there.out.try_write(7) && back.in.try_read() == 8);
    reader.cancel();
    writer.cancel();
    ensure(co_await ends_cancelled(reader));
    ensure(co_await ends_cancelled(writer));
    ensure(got == 7 && gave);
  });
}

TEST_CASE("a cancel that comes first leaves the value with its writer") {
  test_executor on = each_executor();
  const auto kind = each_channel(0);
  play(on, [&]() -> task<> {
    auto ends = kind.make<std::unique_ptr<int>>();
    const auto reader = co_await ramie::spawn(never_passes(ends.in.read()));
    co_await settle();
    reader.cancel();
    auto value = std::make_unique<int>(1);
    ensure(!ends.out.try_write(value) && value != nullptr);
    ensure(co_await ends_cancelled(reader));
  });
}

TEST_CASE("cancelling a fibre that is over, or is being reaped, changes nothing") {
  test_executor on = each_executor();
  ramie::handle<int> finished;
  play(on, [&]() -> task<> {
    const auto give = [](bool fails) -> task<int> {
      if (fails) throw std::range_error("failed");
      co_return 7;
    };
    auto ends = ramie::channel<int>();
    finished = co_await ramie::spawn(give(false));
    const auto failed = co_await ramie::spawn(give(true));
    const auto reaped = co_await ramie::spawn(ends.in.read());
    co_await settle();
    ends.out.reset();
    for (const auto& fibre : {finished, failed, reaped}) fibre.cancel();
    ensure(co_await throws<std::range_error>(ramie::as_task(failed.join())));
    ensure(co_await throws<ramie::starved>(ramie::as_task(reaped.join())));
  });
  on.destroy();
  finished.cancel();
  CHECK(finished.result() == 7);
}

TEST_CASE("a stuck fibre can be cancelled between runs, and its neighbour is then reaped") {
  test_executor on = each_executor();
  auto ends = ramie::channel<int>();
  const auto holder = on.spawn([out = std::move(ends.out)]() -> task<> {
    co_await ramie::sleep_for(ramie::duration::max());
  });
  const auto neighbour = on.spawn(ends.in.read());
  CHECK(on.finish().stuck.size() == 2);
  holder.cancel();
  const ramie::report after = on.finish();
  CHECK(after.cancelled == 1);
  CHECK(after.reaped == 1);
  CHECK(after.stuck.empty());
}

}  // namespace
