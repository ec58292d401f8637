// A woken fibre runs soon, however many others are busy. Lateness is counted in the busy fibres'
// steps, and by the worker that has made fewest, so one that the system holds up does not add to
// it.
#include <ramie/io/io.h>
#include <ramie/ramie.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <functional>
#include <string>
#include <thread>
#include <utility>
#include <vector>

#include "tests/support/at_end.h"
#include "tests/support/script.h"

namespace {

using namespace std::chrono_literals;
using ramie::task;

// Pipelines whose steps take a millisecond each.
class crowd {
 public:
  static constexpr int size = 100;
  // The rule allows two. Waiting for the others' slices would take `size`, or half that on two
  // workers.
  static constexpr int few_steps = 30;

  // The same steps, each followed by a race that has a loser to cancel.
  task<> racer(int number) {
    const auto nothing = []() -> task<> { co_return; };
    for (;; step(number, 300us)) co_await ramie::race(nothing, nothing);
  }
  task<> line(int number) {
    auto whole = ramie::repeat(number) | ramie::for_each([this](int own) { step(own); });
    co_await std::move(whole);
  }
  task<> run() {
    std::vector<task<>> lines;
    lines.reserve(size);
    for (int i = 0; i < size; ++i) lines.push_back(races ? racer(i) : line(i));
    co_await ramie::all(std::move(lines));
  }

  void note_event() {
    for (tally& each : workers_) each.at_event = each.steps.load();
  }
  [[nodiscard]] int steps_since_event() const {
    int fewest = steps;
    for (const tally& each : workers_) {
      if (each.steps > 0) fewest = std::min(fewest, each.steps - each.at_event);
    }
    return fewest;
  }

  // The first step for which this gives true is the event.
  std::function<bool()> event = [] { return false; };
  std::atomic<int> steps = 0;
  std::atomic<int> started = 0;
  bool races = false;

 private:
  struct tally {
    std::atomic<int> steps = 0;
    std::atomic<int> at_event = 0;
  };

  void step(int number, ramie::duration span = 1ms) {
    if (number < size && !has_started_[number].exchange(true)) ++started;
    if (!has_happened_ && !is_asking_.exchange(true)) {
      if (!has_happened_) note_event();
      if (!has_happened_ && event()) has_happened_ = true;
      is_asking_ = false;
    }
    std::this_thread::sleep_for(span);
    ++steps;
    ++workers_.at(ramie::detail::this_worker->index()).steps;
  }

  std::vector<std::atomic<bool>> has_started_ = std::vector<std::atomic<bool>>(size);
  std::atomic<bool> is_asking_ = false;
  std::atomic<bool> has_happened_ = false;
  std::array<tally, 2> workers_;
};

test_executor each_real_executor() { return test_executor(GENERATE(0U, 1U, 2U), {}); }

// How many steps after the crowd's event `wait` is over.
int lateness(test_executor& on, crowd& busy, task<> wait) {
  const auto probe = [&]() -> task<int> {
    co_await wait;
    co_return busy.steps_since_event();
  };
  return std::get<0>(on.run(ramie::race(probe, busy.run())));
}

TEST_CASE("a fibre that a timer wakes goes ahead of busy ones") {
  test_executor on = each_real_executor();
  crowd busy;
  busy.races = GENERATE(false, true);
  CAPTURE(busy.races);
  const ramie::time_point due = ramie::now() + 100ms;
  busy.event = [&] { return ramie::now() >= due; };
  CHECK(lateness(on, busy, ramie::as_task(ramie::sleep_until(due))) <= crowd::few_steps);
}

TEST_CASE("a fibre that a descriptor wakes goes ahead of busy ones") {
  test_executor on = each_real_executor();
  crowd busy;
  const ramie::io::pipe_ends ends = ramie::io::pipe();
  busy.event = [&] { return busy.steps >= 20 && ::write(ends.out.native_handle(), "x", 1) == 1; };
  CHECK(lateness(on, busy, ramie::as_task(ends.in.readable())) <= crowd::few_steps);
}

TEST_CASE("a fibre that another thread wakes goes ahead of busy ones") {
  test_executor on = each_real_executor();
  crowd busy;
  const auto ends = ramie::shared_channel<int>(1);
  busy.event = [&] {
    if (busy.steps < 20) return false;
    std::thread([&] {
      busy.note_event();
      ensure(ends.out.try_write(1));
    }).join();
    return true;
  };
  const auto wait = [&]() -> task<> { co_await ends.in.read(); };
  CHECK(lateness(on, busy, wait()) <= crowd::few_steps);
}

TEST_CASE("a fibre that a cancel wakes goes ahead of busy ones, and so does its joiner") {
  test_executor on = each_real_executor();
  const bool is_from_a_thread = GENERATE(false, true);
  crowd busy;
  const auto ends = ramie::channel<int>();
  const ramie::handle<int> victim = on.spawn(ends.in.read());
  busy.event = [&] {
    if (busy.steps < 20) return false;
    const auto cancel = [&] {
      busy.note_event();
      victim.cancel();
    };
    is_from_a_thread ? std::thread(cancel).join() : cancel();
    return true;
  };
  const auto wait = [&]() -> task<> {
    const bool was_cancelled = co_await throws<ramie::cancelled>(ramie::as_task(victim.join()));
    ensure(was_cancelled);
  };
  CHECK(lateness(on, busy, wait()) <= crowd::few_steps);
}

TEST_CASE("a woken fibre passes its place on to its joiner, its readers and its parent") {
  test_executor on = each_real_executor();
  const int route = GENERATE(0, 1, 2);
  CAPTURE(route);
  crowd busy;
  const ramie::time_point due = ramie::now() + 30ms;
  busy.event = [&] { return ramie::now() >= due; };
  const auto sleep = [&](ramie::writer<int> /*dropped*/) -> task<> {
    co_await ramie::sleep_until(due);
  };
  const auto wait = [&]() -> task<> {
    auto ends = ramie::channel<int>();
    task<> sleeper = sleep(std::move(ends.out));
    if (route == 2) {
      co_await ramie::race(std::move(sleeper), busy.line(crowd::size));
      co_return;
    }
    const ramie::handle<> spawned = co_await ramie::spawn(std::move(sleeper));
    if (route == 0) co_await spawned.join();
    if (route == 1) co_await ends.in.next();
  };
  CHECK(lateness(on, busy, wait()) <= crowd::few_steps);
}

TEST_CASE("a deadline that has passed already does not wait for the busy fibres") {
  test_executor on = each_real_executor();
  crowd busy;
  std::atomic<bool> has_asked = false;
  busy.event = [&] { return has_asked.load(); };
  const auto wait = [&]() -> task<> {
    co_await ramie::sleep_for(10ms);
    has_asked = true;
    co_await ramie::timeout(0ms, busy.line(crowd::size));
  };
  CHECK(lateness(on, busy, wait()) <= crowd::few_steps);
}

TEST_CASE("a deadline ends a nested job that is itself waiting behind busy fibres") {
  test_executor on = each_real_executor();
  const bool is_scope = GENERATE(false, true);
  crowd busy;
  const ramie::time_point due = ramie::now() + 30ms;
  busy.event = [&] { return ramie::now() >= due; };
  const auto nested = [&](int depth, const auto& self) -> task<> {
    if (depth > 0) co_await ramie::all(busy.line(crowd::size), self(depth - 1, self));
  };
  const auto body = [&](ramie::scope& children) -> task<> {
    children.cancel_after(due - ramie::now());
    co_await nested(5, nested);
  };
  const auto timed = [&]() -> task<> {
    const auto result = co_await ramie::timeout(due - ramie::now(), nested(5, nested));
    ensure(!result);
  };
  CHECK(lateness(on, busy, is_scope ? ramie::with_scope(body) : timed()) <= crowd::few_steps);
}

TEST_CASE("once real time is involved, busy fibres take turns by time") {
  test_executor on = each_real_executor();
  crowd busy;
  const auto wait = [&]() -> task<int> {
    while (busy.started < crowd::size) co_await ramie::sleep_for(1ms);
    co_return busy.steps;
  };
  // By count, each would have a thousand steps.
  CHECK(std::get<0>(on.run(ramie::race(wait, busy.run()))) <= 10 * crowd::size);
}

TEST_CASE("write_lines passes a reply on after one round of the busy fibres") {
  test_executor on = each_real_executor();
  crowd busy;
  const ramie::io::pipe_ends ends = ramie::io::pipe();
  std::atomic<bool> has_replied = false;
  busy.event = [&] { return has_replied.load(); };
  const auto reply = [&](ramie::writer<std::string> out) -> task<> {
    co_await ramie::sleep_for(5ms);
    co_await out.write("reply");
    has_replied = true;
    co_await ramie::sleep_for(1h);
  };
  const auto wait = [&]() -> task<> {
    auto writing = ramie::source(reply) | ramie::io::write_lines(ends.out);
    co_await ramie::race(ends.in.readable(), std::move(writing));
  };
  CHECK(lateness(on, busy, wait()) <= 10 * crowd::size);
}

TEST_CASE("a cancel takes effect at the canceller's next request, with no clock involved") {
  const auto ends = ramie::channel<int>();
  int steps = 0;
  std::vector<int> steps_at_ends;
  const auto victim = [&]() -> task<> {
    const at_end note([&] { steps_at_ends.push_back(steps); });
    co_await ends.in.read();
  };
  const auto keep_busy = [&]() -> task<> {
    const auto own = ramie::channel<int>(1);
    for (; steps < 5000; ++steps) {
      co_await own.out.write(1);
      co_await own.in.read();
    }
  };
  ramie::scheduler s;
  const ramie::handle<> first = s.spawn(victim);
  const ramie::handle<> second = s.spawn(victim);
  s.spawn([&]() -> task<> {
    co_await throws<ramie::cancelled>(ramie::as_task(first.join()));
    second.cancel();
    co_await keep_busy();
  });
  s.spawn([&]() -> task<> {
    first.cancel();
    co_await keep_busy();
  });
  s.spawn(keep_busy);
  s.run();
  CHECK(steps_at_ends == std::vector{0, 0});
}

// The order of two busy pairs, with a cancel and a shared channel among them.
std::string order_of_pairs(ramie::duration pause) {
  std::string log;
  const auto pair = [&](char letter) -> task<> {
    const auto ends = ramie::shared_channel<int>();
    const auto take = [&]() -> task<> {
      for (;; log += letter) co_await ends.in.read();
    };
    const auto give = [&]() -> task<> {
      for (int i = 0; i < 1500; ++i) {
        if (i % 200 == 0) std::this_thread::sleep_for(pause);
        co_await ends.out.write(i);
      }
    };
    co_await ramie::race(take, give);
  };
  ramie::run(ramie::all(pair('a'), pair('b'), pair('c')));
  return log;
}

TEST_CASE("without real time or another thread, the order does not depend on how long steps take") {
  const std::string quick = order_of_pairs(0ms);
  CHECK(!std::ranges::is_sorted(quick));
  CHECK(order_of_pairs(2ms) == quick);
}

}  // namespace
