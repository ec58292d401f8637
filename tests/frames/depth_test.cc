// Nothing may take machine stack in proportion to the program. The asan configuration runs these at
// -O0, where no tail call can help.
#include <ramie/ramie.h>

#include <catch2/catch.hpp>
#include <stdexcept>
#include <utility>

#include "tests/frames/nesting.h"
#include "tests/support/sanitizers.h"
#include "tests/support/tracked.h"

namespace {

using ramie::task;

// With one thread, the thread sanitizer has nothing to find at full size.
constexpr int million = UNDER_TSAN ? 50'000 : 1'000'000;
constexpr int alternating = 2;

// At -O0, a recursion of this depth would overflow a default stack of 8 MB too.
constexpr int long_chain = million / 10;

TEST_CASE("a million nested calls return") {
  const leak_check leaks;
  CHECK(ramie::run(nest(constant(0), million, alternating)) == million);
}

TEST_CASE("a million calls that finish at once run in a loop") {
  CHECK(ramie::run([]() -> task<int> {
          int sum = 0;
          for (int i = 0; i < million; ++i) sum += co_await constant(1);
          co_return sum;
        }) == million);
}

TEST_CASE("a hand-written frame makes a million calls in a loop") {
  struct leaf final : ramie::continuation {
    ramie::step resume() override { return done(); }
  };
  struct loop final : ramie::continuation_of<int> {
    ramie::step resume() override {
      return ++pc <= million ? call(ramie::make_task<leaf>()) : done(pc - 1);
    }
  };
  CHECK(ramie::run(ramie::make_task<loop>()) == million);
}

TEST_CASE("an exception unwinds a very deep stack") {
  const leak_check leaks;
  const auto fail = []() -> task<int> {
    throw std::runtime_error("bottom");
    co_return 0;
  };
  // Each coroutine rethrows, which takes microseconds, so most of the depth is hand-written.
  CHECK_THROWS_WITH(ramie::run(nest(nest(fail(), long_chain / 5, 0), long_chain, 1)), "bottom");
}

TEST_CASE("a very deep stack is torn down by reaping, or with its scheduler") {
  const leak_check leaks;
  auto [out, in] = ramie::channel<int>();
  ramie::scheduler s;
  s.spawn(nest(ramie::as_task(in.read()), long_chain, alternating));
  CHECK(s.run().stuck.size() == 1);
  CHECK(leaks.alive() == long_chain);
  if (GENERATE(true, false)) {
    out.close();
    CHECK(s.run().reaped == 1);
    CHECK(leaks.alive() == 0);
  }
}

task<> relay(ramie::reader<int> in, ramie::writer<int> out) {
  for (;;) {
    const int value = co_await in.read();
    co_await out.write(value + 1);
  }
}

// Spawns `stages` relays, and gives the two outer ends.
ramie::channel_ends<int> chain(ramie::scheduler& s, int stages) {
  ramie::channel_ends<int> ends = ramie::channel<int>();
  for (int i = 0; i < stages; ++i) {
    auto [out, in] = ramie::channel<int>();
    s.spawn(relay(std::exchange(ends.in, std::move(in)), std::move(out)));
  }
  return ends;
}

TEST_CASE("a chain of a million stages collapses when its source goes") {
  ramie::scheduler s;
  auto ends = chain(s, million);
  const auto result = s.spawn([&]() -> task<int> {
    co_await ends.out.write(0);
    ends.out.reset();
    co_return co_await ends.in.read();
  });
  const ramie::report report = s.run();
  CHECK(result.result() == million);
  CHECK(report.reaped == million);
  CHECK(report.stuck.empty());
}

TEST_CASE("a long chain collapses when its sink goes") {
  const auto send_first = [](ramie::reader<int> in, ramie::writer<int> out) -> task<> {
    co_await out.write(0);
    co_await in.read();
  };
  ramie::scheduler s;
  ramie::reader<int> last;
  for (int i = 0; i < long_chain; ++i) {
    auto [out, in] = ramie::channel<int>();
    s.spawn(send_first(std::exchange(last, std::move(in)), std::move(out)));
  }
  CHECK(s.run().stuck.size() == long_chain);
  last.reset();
  CHECK(s.run().reaped == long_chain);
}

TEST_CASE("a long chain of tasks that never started is destroyed") {
  const leak_check leaks;
  const task<int> outermost = nest(constant(0), long_chain, alternating);
  CHECK(leaks.alive() == long_chain / 2);
}

TEST_CASE("a long chain of ends, each in the buffer of the next, is destroyed") {
  struct link {
    ramie::reader<link> rest;
    tracked witness;
  };
  const leak_check leaks;
  ramie::reader<link> head;
  for (int i = 0; i < long_chain; ++i) {
    auto [out, in] = ramie::channel<link>(1);
    if (!out.try_write(link{std::exchange(head, std::move(in)), tracked()})) FAIL("no room");
  }
  CHECK(leaks.alive() == long_chain);
}

struct handle_link {
  ramie::handle<handle_link> rest;
  tracked witness;
};

task<handle_link> keep(ramie::handle<handle_link> rest) {
  handle_link result{std::move(rest), tracked()};
  co_return result;
}

TEST_CASE("a long chain of handles, each in the result of the next, is destroyed") {
  const leak_check leaks;
  ramie::scheduler s;
  ramie::handle<handle_link> head;
  for (int i = 0; i < long_chain; ++i) head = s.spawn(keep(std::move(head)));
  CHECK(s.run().finished == long_chain);
  CHECK(leaks.alive() == long_chain);
}

task<int> spawn_and_join(int depth) {
  if (depth == 0) co_return 0;
  const ramie::handle<int> child = co_await ramie::spawn(spawn_and_join(depth - 1));
  co_await ramie::yield();
  co_return co_await child.join() + 1;
}

TEST_CASE("a long chain of fibres, each joining the next, returns") {
  CHECK(ramie::run(spawn_and_join(long_chain)) == long_chain);
}

}  // namespace
