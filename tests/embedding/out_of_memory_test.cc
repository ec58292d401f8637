// Each allocation fails in turn, on whichever thread makes it.
#include <ramie/io/offload.h>
#include <ramie/ramie.h>
#include <ramie/rtl/memory/memory.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdint>
#include <cstdlib>
#include <limits>
#include <new>
#include <thread>
#include <utility>
#include <vector>

#include "tests/support/failing_new.h"
#include "tests/support/script.h"
#include "tests/support/tracked.h"

namespace {

using namespace std::chrono_literals;
using ramie::task;
using ramie::detail::allocations_left;

constexpr std::int64_t plenty = std::numeric_limits<std::int64_t>::max();

// The `new` that finds this at 0 fails, and with `stays_exhausted` so do all that follow.
constinit std::atomic<std::int64_t> news_left{plenty};
constinit std::atomic<bool> stays_exhausted{true};

}  // namespace

bool new_succeeds() noexcept {
  const std::int64_t left = news_left--;
  return left > 0 || (left < 0 && !stays_exhausted);
}

namespace {

task<int> starve() {
  const ramie::reader<int> in = ramie::channel<int>().in;
  co_return co_await in.read();
}

task<> sleep_long() {
  const tracked local;
  co_await ramie::sleep_for(1h);
}

// Children, timers, a select, a parallel pipeline and a spare thread.
task<> varied_program() {
  try {
    co_await ramie::all(starve(), sleep_long());
  } catch (const ramie::starved&) {  // NOLINT(bugprone-empty-catch): it is meant to starve.
  }
  co_await ramie::timeout(1s, sleep_long());
  const auto idle = ramie::channel<int>("a name that is too long to be stored inline", 1);
  co_await ramie::select(idle.in.read(), ramie::after(1s));

  const std::vector<int> numbers{1, 2, 3};
  std::vector<int> copies;
  const auto same = [](int number) { return number; };
  co_await (ramie::from(numbers) | ramie::parallel_map(2, same) | ramie::into(copies));
  if (copies != numbers) std::abort();

  co_await ramie::io::offload([] { return std::make_shared<tracked>(); });
}

TEST_CASE("whichever allocation fails, the job throws bad_alloc or succeeds, and leaks nothing") {
  enum class failing : std::uint8_t { seam, one_new, every_new };
  const failing what = GENERATE(failing::seam, failing::one_new, failing::every_new);
  // The seam's allowance is a thread's own, so that needs a single worker.
  const unsigned workers = std::min(GENERATE(0U, 2U), what == failing::seam ? 1U : 2U);
  stays_exhausted = what == failing::every_new;
  const leak_check leaks;
  std::int64_t allowed = 0;
  for (bool has_run_out = true; has_run_out; ++allowed) {
    CAPTURE(what, allowed);
    test_executor on(workers);
    on->start_trace();
    bool has_thrown = false;
    on.run([&]() -> task<> {
      what == failing::seam ? void(allocations_left() = allowed) : void(news_left = allowed);
      try {
        co_await varied_program();
      } catch (const std::bad_alloc&) {
        has_thrown = true;
      }
      has_run_out = news_left.exchange(plenty) < 0 || std::exchange(allocations_left(), plenty) < 0;
    });
    CHECK((has_run_out || !has_thrown));
  }
  if (what == failing::seam) CHECK(allowed > 20);
  CHECK(eventually([&] { return leaks.alive() == 0; }));  // a spare thread may hold the last
}

TEST_CASE("with no memory, another thread can still cancel fibres and close channels") {
  stays_exhausted = true;
  ramie::scheduler s;
  std::vector<ramie::handle<>> sleepers;
  std::vector<ramie::writer<int>> writers;
  for (int i = 0; i < 100; ++i) {
    auto ends = ramie::channel<int>();
    sleepers.push_back(s.spawn(sleep_long()));
    s.spawn([in = std::move(ends.in)]() -> task<> { co_await in.read(); });
    writers.push_back(std::move(ends.out));
  }
  s.run_ready();

  // The first call is made while the scheduler is held up, and the rest outrun it.
  std::atomic<bool> is_running{false};
  std::atomic<bool> has_cancelled{false};
  s.spawn([&]() -> task<> {
    is_running = true;
    while (!has_cancelled) std::this_thread::yield();
    co_return;
  });
  std::jthread other([&] {
    while (!is_running) std::this_thread::yield();
    news_left = 0;
    for (const ramie::handle<>& sleeper : sleepers) {
      sleeper.cancel();
      has_cancelled = true;
    }
    writers.clear();
    news_left = plenty;
    s.stop();
  });
  s.spawn(sleep_long());  // keeps it running until then
  s.run_for(1h);
  other.join();
  s.run_ready();
  CHECK(s.snapshot().fibres.size() == 1);
}

TEST_CASE("an exception thrown after a request comes out of run(), with no memory to carry it") {
  struct late_thrower final : ramie::continuation {
    ramie::step resume() override {
      static_cast<void>(yield());
      allocations_left() = 0;
      throw std::range_error("late");
    }
  };
  ramie::scheduler s;
  s.spawn(ramie::make_task<late_thrower>());
  CHECK_THROWS_AS(s.run(), std::range_error);
  allocations_left() = plenty;
}

}  // namespace
