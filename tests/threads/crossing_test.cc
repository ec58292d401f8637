// What crosses from one scheduler, pool or plain thread to another.
#include <ramie/ramie.h>
#include <ramie/rtl/fibre/fibre.h>
#include <sys/mman.h>
#include <unistd.h>

#include <atomic>
#include <catch2/catch.hpp>
#include <chrono>
#include <fstream>
#include <future>
#include <memory>
#include <mutex>
#include <new>
#include <stdexcept>
#include <string>
#include <thread>
#include <utility>

#include "tests/support/child_process.h"
#include "tests/support/script.h"
#include "tests/support/tracked.h"

namespace {

using namespace std::chrono_literals;
using ramie::task;

std::future<ramie::report> finish_elsewhere(test_executor& on) {
  return std::async(std::launch::async, [&on] { return on.finish(); });
}

// Returns once `count` fibres are parked.
void await_parked(test_executor& on, int count) {
  REQUIRE(eventually([&] {
    int parked = 0;
    for (const auto& fibre : on->snapshot().fibres) parked += fibre.waits.empty() ? 0 : 1;
    return parked == count;
  }));
}

// It asks the kernel, as a compiler may reuse the answer of std::this_thread across a co_await.
pid_t thread_now() { return gettid(); }

TEST_CASE("a fibre always resumes on its own scheduler or pool") {
  test_executor left(GENERATE(0U, 1U), {});
  test_executor right(GENERATE(0U, 1U), {});
  auto ends = ramie::shared_channel<int>(GENERATE(0U, 3U));
  const auto stay_home = [&](bool writes) -> task<pid_t> {
    const pid_t home = thread_now();
    for (int i = 0; i < 300; ++i) {
      if (writes) co_await ends.out.write(i);
      if (!writes) ensure(co_await ends.in.read() == i);
      ensure(thread_now() == home);
    }
    co_return home;
  };
  const auto writer = left.spawn(stay_home(true));
  auto elsewhere = finish_elsewhere(left);
  const pid_t readers_home = right.run(stay_home(false));
  elsewhere.get();
  CHECK(writer.result() != readers_home);
}

TEST_CASE("a close or a dropped end on another thread wakes and reaps the fibres that wait") {
  test_executor on = each_executor({});
  const auto kind = each_channel(0);
  auto closed = kind.make<std::unique_ptr<int>>();
  auto unwritten = kind.make<int>();
  auto unread = kind.make<int>();
  const auto keeps_value = on.spawn([&]() -> task<bool> {
    auto value = std::make_unique<int>(1);
    const bool delivered = co_await closed.out.offer(value);
    co_return !delivered && value != nullptr;
  });
  const auto reader = on.spawn(unwritten.in.read());
  const auto writer = on.spawn(unread.out.write(1));
  const auto keeps_it_running = on.spawn(ramie::sleep_for(1h));
  auto elsewhere = finish_elsewhere(on);
  await_parked(on, 4);

  closed.out.close();
  CHECK(keeps_value.blocking_join());
  unwritten.out.reset();
  CHECK_THROWS_AS(reader.blocking_join(), ramie::starved);
  unread.in.reset();
  writer.blocking_join();
  keeps_it_running.cancel();

  const ramie::report result = elsewhere.get();
  CHECK((result.finished == 1 && result.reaped == 2 && result.cancelled == 1));
}

TEST_CASE("reaping crosses from one scheduler or pool to another") {
  test_executor left(GENERATE(0U, 2U), {});
  test_executor right(GENERATE(0U, 2U), {});
  auto ends = ramie::shared_channel<int>(GENERATE(0U, 3U));
  left.spawn([out = std::move(ends.out)]() -> task<> {
    for (;;) co_await out.write(1);
  });
  auto elsewhere = finish_elsewhere(left);
  CHECK(right.run([in = std::move(ends.in)]() -> task<int> { co_return co_await in.read(); }) == 1);
  CHECK(elsewhere.get().reaped == 1);
}

TEST_CASE("a blocked thread is released by a close, and keeps its value") {
  auto ends = ramie::shared_channel<std::unique_ptr<int>>();
  auto other = ramie::shared_channel<int>();
  auto value = std::make_unique<int>(1);
  auto offered = std::async(std::launch::async, [&] { return ends.out.blocking_offer(value); });
  auto read = std::async(std::launch::async, [&] { return other.in.blocking_next(); });
  CHECK(offered.wait_for(2ms) == std::future_status::timeout);
  ends.out.close();
  other.out.reset();
  CHECK_FALSE(offered.get());
  CHECK_FALSE(read.get());
  CHECK(value != nullptr);
}

TEST_CASE("a fibre that parks just as a thread is about to block is sent home by that thread") {
  auto ends = ramie::shared_channel<int>();
  test_executor on(1, {});
  const auto writer = on.spawn(ends.out.offer(7));
  await_parked(on, 1);
  // What blocking_next() does when its first try has found no writer.
  CHECK(ramie::detail::blocked_thread("the test").await(ends.in.next()) == 7);
  CHECK(eventually([&] { return writer.done(); }));
}

TEST_CASE("a fibre is joined from another scheduler, pool or plain thread") {
  test_executor home(GENERATE(0U, 2U), {});
  test_executor away(GENERATE(0U, 2U), {});
  const auto give = [](int value) -> task<int> {
    co_await ramie::sleep_for(2ms);
    if (value == 0) throw std::range_error("no value");
    co_return value;
  };
  const auto for_fibre = home.spawn(give(1));
  const auto for_thread = home.spawn(give(2));
  const auto failing = home.spawn(give(0));
  const auto endless = home.spawn(ramie::sleep_for(1h));
  auto elsewhere = finish_elsewhere(home);

  CHECK(for_thread.blocking_join() == 2);
  play(away, [&]() -> task<> {
    ensure(co_await for_fibre.join() == 1);
    ensure(co_await throws<std::range_error>(ramie::as_task(failing.join())));
    ensure((co_await ramie::select(endless.join(), ramie::after(1ms))).index() == 1);
    endless.cancel();
    ensure(co_await throws<ramie::cancelled>(ramie::as_task(endless.join())));
  });
  CHECK(elsewhere.get().failed == 1);
}

TEST_CASE("a joiner is told when the fibre's scheduler or pool is destroyed") {
  test_executor home = each_executor({});
  test_executor away(1, {});
  const auto endless = home.spawn(ramie::sleep_for(1h));
  const auto joiner = away.spawn(throws<ramie::cancelled>(ramie::as_task(endless.join())));
  await_parked(away, 1);
  home.destroy();
  CHECK(joiner.blocking_join());
}

TEST_CASE("stop() from another thread ends a run that is busy or asleep, and loses no fibre") {
  test_executor on = each_executor({});
  const bool busy = GENERATE(false, true);
  auto ends = ramie::shared_channel<int>();
  const auto job = on.spawn([&]() -> task<int> {
    for (;;) {
      const auto won =
          co_await ramie::select(ends.in.read(), ramie::when(busy, ramie::otherwise()));
      if (won.index() == 0) co_return std::get<0>(won);
    }
  });
  auto elsewhere = finish_elsewhere(on);
  CHECK(elsewhere.wait_for(2ms) == std::future_status::timeout);
  on->stop();
  CHECK(elsewhere.get().stopped);

  elsewhere = finish_elsewhere(on);
  CHECK(ends.out.blocking_offer(7));
  CHECK_FALSE(elsewhere.get().stopped);
  CHECK(job.result() == 7);
}

TEST_CASE("a scheduler or pool is destroyed under fibres on a timer and on channels") {
  const leak_check leaks;
  test_executor on = each_executor({});
  auto local = ramie::channel<tracked>();
  auto shared = ramie::shared_channel<tracked>();
  const auto hold_until = [](auto wait) -> task<> {
    const tracked held;
    co_await std::move(wait);
  };
  on.spawn(hold_until(ramie::sleep_for(1h)));
  on.spawn(hold_until(local.in.read()));
  on.spawn(hold_until(shared.in.read()));
  on.spawn(hold_until(ramie::select(local.in.read(), shared.in.read(), ramie::after(1h))));
  auto elsewhere = finish_elsewhere(on);
  await_parked(on, 4);
  on->stop();
  elsewhere.get();
  CHECK(leaks.alive() == 4);
  on.destroy();
  CHECK(leaks.alive() == 0);
  CHECK_FALSE(shared.out.try_write(tracked()));
}

TEST_CASE("threads that wait for a lock whose holder is pre-empted go to sleep") {
  ramie::detail::spin_lock lock;
  lock.lock();
  std::atomic<pid_t> waiter = 0;
  const std::jthread thread([&] {
    waiter = thread_now();
    const std::lock_guard guard(lock);
  });
  // The third field of a thread's stat is its state.
  CHECK(eventually([&] {
    std::string field;
    std::ifstream("/proc/self/task/" + std::to_string(waiter) + "/stat") >> field >> field >> field;
    return field == "S";
  }));
  lock.unlock();
}

// A claim is lost only if it falls between a load and a store, which no test can arrange. So the
// fibre is made read-only, and any store kills the child.
TEST_CASE("exposing a fibre again stores nothing that could erase another thread's claim") {
  using ramie::detail::fibre;
  CHECK(in_child([] {
          void* const page = ::mmap(nullptr, sizeof(fibre), PROT_READ | PROT_WRITE,
                                    MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
          ensure(page != MAP_FAILED);
          auto* const subject = ::new (page) fibre;
          subject->expose();
          ensure(::mprotect(page, sizeof(fibre), PROT_READ) == 0);
          subject->expose();
        }) == "exit 0");
}

}  // namespace
