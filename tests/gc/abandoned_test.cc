// Fibres that nothing can reach.
#include <algorithm>
#include <array>
#include <catch2/catch.hpp>
#include <chrono>
#include <sstream>
#include <thread>
#include <vector>

#include "tests/gc/witness.h"
#include "tests/support/at_end.h"
#include "tests/support/matrix.h"

using namespace std::chrono_literals;
using ramie::reader;
using ramie::task;
using ramie::writer;

namespace {

// Spawns two fibres that wait for each other, made by `make(in, out)`.
template <class Executor, class Make>
void spawn_pair(Executor& left, Executor& right, channel_kind kind, const Make& make) {
  auto [to_left, left_in] = kind.make<int>();
  auto [to_right, right_in] = kind.make<int>();
  left.spawn(make(std::move(left_in), std::move(to_right)));
  right.spawn(make(std::move(right_in), std::move(to_left)));
}

// Lets the fibres park, collects, and lets them be destroyed. It ends with stop(), as a survivor on
// a shared channel would keep the run going.
ramie::report collect_on(test_executor& on) {
  on.spawn([&]() -> task<> {
    co_await settle();
    gc::collect();
    co_await settle();
    on->stop();
  });
  return on.finish();
}

// Reads from one channel, lets go of it, and waits on another.
class moves_on final : public ramie::continuation {
 public:
  moves_on(reader<int> first, reader<int> later)
      : in_(std::move(first)), later_(std::move(later)) {}

  ramie::step resume() override {
    if (pc++ == 1) in_ = std::move(later_);
    return read(in_, value_);
  }

 private:
  reader<int> in_;
  reader<int> later_;
  int value_ = 0;
};

int collected(const ramie::report& report) { return static_cast<int>(report.collected); }

}  // namespace

TEST_CASE("a live fibre does not keep one that it once queued beside") {
  const witness frames;
  test_executor on = each_executor();
  std::vector<writer<int>> live;
  const auto queue_two = [&](reader<int> later) -> task<> {
    auto [out, in] = ramie::channel<int>();
    co_await ramie::spawn(ramie::make_task<moves_on>(in, std::move(later)));
    co_await ramie::spawn(listen(std::move(in), out, frames.issue()));
    co_await out.write(1);
  };
  for (int i = 0; i < many; ++i) {
    auto [out, in] = ramie::channel<int>();
    live.push_back(std::move(out));
    on.spawn(queue_two(std::move(in)));
  }
  CHECK(collected(collect_on(on)) >= nearly_all);
  CHECK(frames.deaths() >= nearly_all);
}

TEST_CASE("deadlocked pairs are collected, destroyed once and counted") {
  const witness frames;
  test_executor on = each_executor();
  const auto kind = each_channel();
  for (int i = 0; i < many; ++i) {
    spawn_pair(on, on, kind, [&](reader<int> in, writer<int> out) {
      return listen(std::move(in), std::move(out), frames.issue());
    });
  }
  const ramie::report report = collect_on(on);
  CHECK(collected(report) >= 2 * nearly_all);
  CHECK(collected(report) == frames.deaths());
  CHECK(report.reaped + report.cancelled == 0);
  CHECK_THAT((std::ostringstream() << report).str(),
             Catch::Contains(std::to_string(report.collected) + " collected"));
  on.destroy();
  CHECK(frames.deaths() == 2 * many);
}

TEST_CASE("no collected fibre is resumed by the end of its partner, on any executor") {
  std::atomic<int> resumed = 0;
  const auto wait_for_the_end = [&](reader<int> in, writer<int> /*out*/) -> task<> {
    co_await ramie::select(in.next(), in.next());
    ++resumed;
  };
  test_executor left = each_executor();
  test_executor right(0);
  for (int i = 0; i < many; ++i) spawn_pair(left, right, {.shared = true}, wait_for_the_end);
  right.spawn([&]() -> task<> {
    co_await settle();
    right->stop();
  });
  right.finish();

  const int first = collected(collect_on(left));
  CHECK(first >= nearly_all);
  CHECK(collected(collect_on(right)) >= first);
  CHECK(resumed == 0);
}

TEST_CASE("a fibre is destroyed by its own scheduler, and never inside a collection") {
  std::vector<std::thread::id> destroyers;
  const auto note_destroyer = [&]() -> task<> {
    const at_end note([&] { destroyers.push_back(std::this_thread::get_id()); });
    co_await stall();
  };
  const stress_scope calm(0);
  ramie::scheduler s;
  for (int i = 0; i < many; ++i) s.spawn(note_destroyer());
  s.run_ready();
  gc::collect();
  ramie::run([]() -> task<> { co_await ramie::yield(); });
  CHECK(destroyers.empty());

  std::thread running([&] { s.run(); });
  const std::thread::id home = running.get_id();
  running.join();
  CHECK(destroyers.size() >= nearly_all);
  CHECK(std::ranges::count(destroyers, home) == std::ssize(destroyers));
}

TEST_CASE("a fibre stays while its handle or an end of its channel is held") {
  test_executor on = each_executor();
  const witness frames;
  std::vector<ramie::handle<>> handles;
  std::vector<writer<int>> ends;
  for (int i = 0; i < many; ++i) {
    handles.push_back(on.spawn(stall(frames.issue())));
    auto [out, in] = ramie::channel<int>();
    ends.push_back(out);
    on.spawn(listen(std::move(in), std::move(out), frames.issue()));
  }
  CHECK(collected(collect_on(on)) == 0);
  CHECK(frames.deaths() == 0);

  handles.clear();
  const int by_handle = collected(collect_on(on));
  CHECK(by_handle >= nearly_all);
  CHECK(by_handle <= many);
  ends.clear();
  CHECK(by_handle + collected(collect_on(on)) >= 2 * nearly_all);
}

TEST_CASE("a cycle through a container is collected only with the collector's allocator") {
  test_executor on(0);
  const auto stall_through = [&](auto container) {
    auto [out, in] = ramie::channel<int>();
    container.push_back(std::move(out));
    on.spawn(listen(std::move(in), std::move(container)));
  };
  for (int i = 0; i < many; ++i) stall_through(std::vector<writer<int>>());
  CHECK(collected(collect_on(on)) == 0);
  for (int i = 0; i < many; ++i)
    stall_through(std::vector<writer<int>, gc::allocator<writer<int>>>());
  CHECK(collected(collect_on(on)) >= nearly_all);
}

TEST_CASE("a fibre that waits on any number of readers is collected") {
  const auto stall_on_two = []() -> task<> {
    auto first = ramie::channel<int>();
    auto second = ramie::channel<int>();
    const std::array readers{first.in, second.in};
    co_await ramie::read_any(readers);
  };
  test_executor on(0);
  const ramie::handle<> kept = on.spawn(stall_on_two());  // it must keep no neighbour in memory
  for (int i = 0; i < many; ++i) on.spawn(stall_on_two());
  CHECK(collected(collect_on(on)) >= nearly_all);
}

TEST_CASE("a parent is collected with its children, and after them") {
  std::atomic<int> orphans = 0;
  const auto parent = [&]() -> task<> {
    std::atomic<int> children = 2;
    const at_end check([&] { orphans += children; });
    const auto child = [](std::atomic<int>& count) -> task<> {
      const at_end leave([&] { --count; });
      co_await stall();
    };
    co_await ramie::all(child(children), child(children));
  };
  test_executor on = each_executor();
  for (int i = 0; i < many; ++i) on.spawn(parent());
  const ramie::report report = collect_on(on);
  CHECK(collected(report) >= 3 * nearly_all);
  CHECK(collected(report) % 3 == 0);
  CHECK(report.cancelled == 0);
  CHECK(orphans == 0);
}

TEST_CASE("a joiner goes with its target, and either one keeps the other") {
  std::atomic<int> resumed = 0;
  const auto join = [&](ramie::handle<> target) -> task<> {
    try {
      co_await target.join();
    } catch (const ramie::cancelled&) {
      ++resumed;
    }
  };
  test_executor on = each_executor();
  std::vector<ramie::handle<>> held;
  for (int i = 0; i < many; ++i) {
    const ramie::handle<> target = on.spawn(stall());
    const ramie::handle<> joiner = on.spawn(join(target));
    held.push_back(i % 2 == 0 ? target : joiner);
  }
  CHECK(collected(collect_on(on)) == 0);
  held.clear();
  CHECK(collected(collect_on(on)) >= 2 * nearly_all);
  CHECK(resumed == 0);
}

TEST_CASE("the ends of a collected fibre are dropped, which live fibres see") {
  test_executor on = each_executor();
  std::atomic<int> ended = 0;
  const auto watch = [&](reader<int> in) -> task<> {
    const std::optional<int> value = co_await in.next();
    if (!value) ++ended;
  };
  std::vector<ramie::handle<>> watchers;
  for (int i = 0; i < many; ++i) {
    auto [out, in] = ramie::channel<int>();
    watchers.push_back(on.spawn(watch(std::move(in))));
    on.spawn(stall(std::move(out)));
  }
  const int gone = collected(collect_on(on));
  CHECK(gone >= nearly_all);
  CHECK(ended == gone);
}

TEST_CASE("the objects that a collected frame points at are whole in its destructors") {
  const witness objects;
  const stress_scope calm(0);
  int sum = 0;
  const auto hold = [&]() -> task<> {
    auto* object = gc::make<std::pair<witness::token, int>>(objects.issue(), 1);
    const at_end use([&sum, object] { sum += object->second; });
    co_await stall();
  };
  ramie::scheduler s;
  for (int i = 0; i < many; ++i) s.spawn(hold());
  s.run_ready();
  collect_and_reuse();  // the fibres are claimed, but their scheduler is not running
  CHECK(objects.deaths() == 0);
  const int gone = collected(s.run());
  CHECK(gone >= nearly_all);
  CHECK(sum == gone);
  gc::collect();
  CHECK(objects.deaths() >= nearly_all);
}

TEST_CASE("a destructor may hand the end of a collected fibre to a live one") {
  test_executor on(0);
  std::vector<writer<int>> rescued;
  const auto throw_ashore = [&]() -> task<> {
    auto ends = ramie::channel<int>();
    const at_end rescue([&] { rescued.push_back(std::move(ends.out)); });
    co_await ends.in.read();
  };
  for (int i = 0; i < many; ++i) on.spawn(throw_ashore());
  collect_on(on);
  REQUIRE(rescued.size() >= nearly_all);
  const bool delivered = on.run([&]() -> task<bool> {
    bool any = false;
    for (const writer<int>& out : rescued) any |= co_await out.offer(1);
    co_return any;
  });
  CHECK_FALSE(delivered);
  on.destroy();
}

TEST_CASE("a collection on another thread reaches a scheduler that sleeps on shared channels") {
  const witness frames;
  ramie::scheduler s;
  for (int i = 0; i < many; ++i) {
    auto [out, in] = ramie::shared_channel<int>();
    s.spawn(listen(std::move(in), std::move(out), frames.issue()));
  }
  std::thread collector([&] {
    while (frames.deaths() < nearly_all) {
      std::this_thread::sleep_for(1ms);
      gc::collect();
    }
    s.stop();
  });
  const ramie::report report = s.run();
  collector.join();
  CHECK(collected(report) >= nearly_all);
}

TEST_CASE("a report or a shutdown accounts for fibres that a collection has only just claimed") {
  const witness frames;
  const bool reports = GENERATE(true, false);
  test_executor on = each_executor();
  std::vector<ramie::handle<>> held;
  for (int i = 0; i < many; ++i) held.push_back(on.spawn(stall(frames.issue())));
  on.run(settle());
  held.clear();

  const stress_scope stress(1);  // the next allocation collects, and nobody finishes that
  if (reports) {
    const ramie::report report = on.finish();
    CHECK(collected(report) >= nearly_all);
    CHECK(report.collected + report.stuck.size() == many);
  } else {
    static_cast<void>(ramie::channel<int>());
  }
  on.destroy();
  CHECK(frames.deaths() == many);
}

TEST_CASE("a program that keeps abandoning pairs runs in flat memory") {
  constexpr int pairs = 60'000;  // over 40 MB, if they stayed
  const stress_scope calm(0);
  test_executor on(GENERATE(0U, 1U));
  for (int i = 0; i < many; ++i) on.spawn(stall());  // so that the pace is set from the start
  const int early = collected(collect_on(on));
  const std::size_t before = gc::figures().used_bytes;
  std::size_t peak = before;
  on.spawn([&]() -> task<> {
    for (int i = 0; i < pairs; ++i) {
      auto [to_left, left] = ramie::channel<int>();
      auto [to_right, right] = ramie::channel<int>();
      co_await ramie::spawn(listen(std::move(left), std::move(to_right)));
      co_await ramie::spawn(listen(std::move(right), std::move(to_left)));
      if (i % 1000 == 0) peak = std::max(peak, gc::figures().used_bytes);
    }
  });
  const ramie::report report = on.finish();
  CHECK(report.collected + report.stuck.size() == std::size_t(2 * pairs + many - early));
  CHECK(peak - before < 20 << 20);
}
