// What allocates, what happens when it cannot, and when memory is given back.
#include <ramie/ramie.h>
#include <ramie/rtl/memory/memory.h>
#include <ramie/rtl/memory/trim.h>

#include <cstdint>
#include <limits>
#include <new>
#include <utility>

#include "tests/support/failing_new.h"
#include "tests/support/matrix.h"
#include "tests/support/tracked.h"

namespace {

using ramie::task;
using ramie::detail::allocations_left;

constexpr std::int64_t plenty = std::numeric_limits<std::int64_t>::max();

}  // namespace

// `new` draws on the seam's allowance, so that one number counts and limits both.
bool new_succeeds() noexcept { return --allocations_left() >= 0; }

namespace {

struct echo_by_hand final : ramie::continuation {
  echo_by_hand(ramie::reader<tracked> i, ramie::writer<tracked> o)
      : in(std::move(i)), out(std::move(o)) {}
  ramie::step resume() override { return pc++ % 2 == 0 ? read(in, value) : write(out, value); }
  ramie::reader<tracked> in;
  ramie::writer<tracked> out;
  tracked value;
};

TEST_CASE("a transfer allocates nothing") {
  test_executor on(GENERATE(0U, 1U));  // one thread, since the count is per thread
  const auto kind = each_channel();
  std::int64_t to_set_up = 0;
  const std::int64_t to_transfer = on.run([&]() -> task<std::int64_t> {
    const std::int64_t at_start = allocations_left();
    auto there = kind.make<tracked>();
    auto back = kind.make<tracked>();
    co_await ramie::spawn(ramie::make_task<echo_by_hand>(std::move(there.in), std::move(back.out)));
    const std::int64_t before = allocations_left();
    to_set_up = at_start - before;
    for (int i = 0; i < 1000; ++i) {
      co_await there.out.write(tracked(i));
      co_await back.in.read();
      co_await there.out.offer(tracked(i));
      co_await ramie::yield();
      co_await back.in.next();
      if (there.out.try_write(tracked(i)) && !back.in.try_read()) co_await back.in.read();
    }
    co_return before - allocations_left();
  });
  CHECK(to_set_up > 0);
  CHECK(to_transfer == 0);
}

task<> count_to(int count, ramie::writer<tracked> out) {
  for (int i = 1; i <= count; ++i) co_await out.write(tracked(i));
}

task<int> take(ramie::reader<tracked>& in) { co_return (co_await in.read()).value(); }

task<int> sum_of(int count, ramie::reader<tracked> in) {
  int sum = 0;
  for (int i = 0; i < count; ++i) sum += co_await take(in);
  co_return sum;
}

// Makes channels, frames of both spellings, fibres, names and a report. It gives 10.
task<int> small_program(const ramie::reader<tracked>& idle) {
  auto first = ramie::channel<tracked>("a name too long to be stored inline", 2);
  auto second = ramie::shared_channel<tracked>();
  co_await ramie::spawn("the source of all the numbers", count_to(4, std::move(first.out)));
  co_await ramie::spawn(ramie::make_task<echo_by_hand>(std::move(first.in), std::move(second.out)));
  co_await ramie::spawn(sum_of(1, idle));
  const auto sink = [&] { return sum_of(4, std::move(second.in)); };
  const ramie::handle<int> total = co_await ramie::spawn(sink);
  co_return co_await total.join();
}

TEST_CASE("running out of memory at any point throws bad_alloc, and leaves the scheduler usable") {
  const bool recovers = GENERATE(false, true);
  std::int64_t allowance = 0;
  for (int result = 0; result == 0; ++allowance) {
    CAPTURE(allowance, recovers);
    const leak_check leaks;
    auto idle = ramie::channel<tracked>();
    ramie::scheduler s;
    allocations_left() = allowance;
    try {
      result = s.run(small_program(idle.in));
    } catch (const std::bad_alloc&) {
    }
    allocations_left() = plenty;
    CHECK((result == 0 || result == 10));
    if (!recovers) continue;

    // More than one fibre may have failed, and each exception comes out once.
    for (bool drained = false; !drained;) {
      try {
        s.run();
        drained = true;
      } catch (const std::bad_alloc&) {
      }
    }
    CHECK(s.run(small_program(idle.in)) == 10);
  }
  CHECK(allowance > 15);
}

TEST_CASE("a scheduler is destroyed without allocating") {
  const leak_check leaks;
  auto idle = ramie::channel<tracked>();
  test_executor on(0);
  CHECK(on.run(small_program(idle.in)) == 10);
  on.spawn(small_program(idle.in));
  allocations_left() = 0;
  on.destroy();
  CHECK(std::exchange(allocations_left(), plenty) == 0);
}

// A trim falls due in real time. A scheduler that left it undone could not sleep any more.
TEST_CASE("a scheduler makes a trim that falls due while it sees a stopped job out") {
  using ramie::detail::trim_deadline;
  ramie::scheduler s;
  bool has_trimmed = false;
  const auto stop = [&]() -> task<> {
    s.stop();
    co_await ramie::sleep_until(ramie::time_point::max());
  };
  const auto clean_up = [&]() -> task<> {
    ramie::detail::count_held(128 << 20);
    ramie::detail::count_held(-(128 << 20));
    const ramie::time_point due = trim_deadline();
    if (due == ramie::time_point::max()) co_return;
    co_await ramie::sleep_until(due);
    co_await ramie::yield();
    has_trimmed = trim_deadline() > due;
  };
  CHECK_THROWS_AS(s.run(ramie::finally(stop, clean_up)), ramie::cancelled);
  CHECK(has_trimmed);
}

}  // namespace
