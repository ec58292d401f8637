// Races what fibres share against cancels and deadlines, in real time and in virtual time.
#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdint>
#include <functional>
#include <random>
#include <stdexcept>
#include <thread>
#include <vector>

#include "tests/support/script.h"
#include "tests/support/seed.h"
#include "tests/support/tracked.h"

namespace {

using namespace std::chrono_literals;
using ramie::task;

class dice {
 public:
  explicit dice(std::uint64_t seed) : engine_(seed) {}
  std::uint64_t below(std::uint64_t bound) { return engine_() % bound; }
  dice fork() { return dice(engine_()); }
  ramie::duration moment() { return std::chrono::microseconds(below(40)); }

 private:
  std::minstd_rand engine_;
};

test_executor each_racing_executor() {
  return each_executor({.virtual_time = GENERATE(false, true)});
}

// Keeps six of `work` going, and cancels one at random now and then. Returns when all are gone.
task<> harass(std::function<task<>(dice)> work) {
  dice random(test_seed());
  std::vector<ramie::handle<>> crowd(6);
  for (auto& each : crowd) each = co_await ramie::spawn(work(random.fork()));
  for (int round = 0; round < 150 * soak_factor() || !crowd.empty(); ++round) {
    co_await ramie::sleep_for(random.moment());
    crowd[random.below(crowd.size())].cancel();
    const auto over = co_await ramie::timeout(random.moment(), ramie::join_any(crowd));
    if (!over) continue;
    try {
      crowd[*over].result();
    } catch (const ramie::cancelled&) {  // NOLINT(bugprone-empty-catch): as it was asked to.
    }
    crowd.erase(crowd.begin() + static_cast<std::ptrdiff_t>(*over));
    if (round >= 150 * soak_factor()) continue;
    auto fresh = co_await ramie::spawn(work(random.fork()));
    crowd.push_back(std::move(fresh));
  }
}

// Awaits an arm in one of the ways that can lose. Gives its value, or an empty one.
template <class Result, class Arm>
task<Result> attempt(Arm arm, dice& random) {
  if (random.below(2) == 0) {
    auto won = co_await ramie::select(std::move(arm), ramie::after(random.moment()));
    co_return won.index() == 0 ? Result(std::get<0>(std::move(won))) : Result();
  }
  auto given = co_await ramie::timeout(random.moment(), std::move(arm));
  co_return given ? Result(std::move(*given)) : Result();
}

class presence {
 public:
  explicit presence(std::atomic<int>& count) : count_(count) {
    count.fetch_add(1, std::memory_order_relaxed);
  }
  presence(const presence&) = delete;
  ~presence() { count_.fetch_sub(1, std::memory_order_relaxed); }

 private:
  std::atomic<int>& count_;
};

}  // namespace

TEST_CASE("a semaphore and a mutex never let in too many, and lose no permit") {
  test_executor on = each_racing_executor();
  const ramie::semaphore seats(3);
  const ramie::mutex lock;
  std::atomic<int> seated = 0;
  std::atomic<int> locked = 0;
  long turns = 0;  // only the mutex orders it
  const auto work = [&](dice random) -> task<> {
    for (;;) {
      const auto permit = co_await attempt<ramie::semaphore::permit>(seats.acquire(), random);
      if (!permit) continue;
      const presence seat(seated);
      ensure(seated.load(std::memory_order_relaxed) <= 3);
      const auto guard = co_await attempt<ramie::mutex::guard>(lock.lock(), random);
      if (!guard) continue;
      const presence inside(locked);
      ++turns;
      co_await ramie::sleep_for(random.moment());
      ensure(locked.load(std::memory_order_relaxed) == 1);
    }
  };
  {
    const std::jthread outsider([&](const std::stop_token& stop) {
      for (; !stop.stop_requested(); std::this_thread::sleep_for(50us)) {
        if (const auto guard = lock.try_lock()) ++turns;
      }
    });
    on.run(harass(work));
  }
  CHECK(turns > 0);
  const auto left = {seats.try_acquire(), seats.try_acquire(), seats.try_acquire()};
  CHECK(std::ranges::all_of(left, [](const auto& permit) { return permit.has_value(); }));
  CHECK((!seats.try_acquire() && lock.try_lock()));
}

TEST_CASE("subscribers that come and go read or miss each value once, in order") {
  const leak_check leaks;
  test_executor on = each_racing_executor();
  const auto policy = GENERATE(ramie::slow_reader::wait, ramie::slow_reader::drop_oldest,
                               ramie::slow_reader::disconnect);
  const ramie::broadcast<tracked> news(3, policy);
  std::atomic<int> received = 0;
  const auto send = [&]() -> task<> {
    dice random(test_seed() + 1);
    for (int number = 0;;) {
      const bool is_sent = co_await attempt<bool>(news.offer(tracked(number)), random);
      number += is_sent ? 1 : 0;
      ensure(news.size() <= 3);
      if (random.below(4) == 0) co_await ramie::sleep_for(random.moment());
    }
  };
  const auto subscribe = [&](dice random) -> task<> {
    const auto in = news.subscribe();
    // Between two reads it may have missed what was counted before the first began.
    std::uint64_t missed_before = 0;
    std::uint64_t skipped = 0;
    for (int last = -1; !in.has_ended();) {
      if (last < 0) missed_before = in.missed();
      const auto value = co_await attempt<std::optional<tracked>>(in.next(), random);
      if (!value) continue;
      ensure(value->value() > last);
      if (last >= 0) skipped += value->value() - last - 1;
      last = value->value();
      ensure(skipped <= in.missed() - missed_before);
      ensure(skipped == 0 || policy == ramie::slow_reader::drop_oldest);
      received.fetch_add(1, std::memory_order_relaxed);
      if (random.below(4) == 0) co_await ramie::sleep_for(random.moment());
    }
  };
  on.run(ramie::race(send, harass(subscribe)));
  CHECK(received > 0);
  CHECK(leaks.alive() == 0);
}

TEST_CASE("each job that starts has its clean-up run whole, whatever ends it") {
  test_executor on = each_racing_executor();
  std::atomic<int> owed = 0;
  std::atomic<int> paid = 0;
  const auto job = [](dice random) -> task<> {
    co_await ramie::sleep_for(random.moment());
    if (random.below(4) == 0) throw std::domain_error("failed");
    if (random.below(4) == 0) co_await ramie::as_task(ramie::channel<int>().out.write(0));
  };
  const auto work = [&](dice random) -> task<> {
    for (;;) {
      int local = 0;
      const auto pay = [&](ramie::duration delay) -> task<> {
        co_await ramie::sleep_for(delay);
        paid.fetch_add(++local, std::memory_order_relaxed);
      };
      const auto body = [&](ramie::scope& children) -> task<> {
        children.cancel_after(1h);
        co_await children.spawn(ramie::sleep_for(random.moment()));
        children.cancel_after(random.moment());
        owed.fetch_add(1, std::memory_order_relaxed);
        co_await ramie::finally(job(random.fork()), pay(random.moment()));
        co_await ramie::sleep_for(1h);
      };
      const ramie::time_point start = ramie::now();
      co_await throws<std::domain_error>(ramie::with_scope(body));
      ensure(ramie::now() - start < 1h);
      co_await ramie::sleep_for(1us);
    }
  };
  on.run(harass(work));
  CHECK(owed > 0);
  CHECK(paid == owed);
}

TEST_CASE("threads that give up at deadlines and stops lose and repeat no value") {
  const auto ends = ramie::shared_channel<int>(GENERATE(0U, 1U));
  const int count = 500 * soak_factor();
  std::atomic<int> wrong = 0;
  std::atomic<int> expected = 0;
  const std::jthread sender([&] {
    dice random(test_seed());
    for (int i = 0; i < count;) i += ends.out.blocking_offer_for(i, random.moment()) ? 1 : 0;
    ends.out.close();
  });
  for (dice random(test_seed() + 1); !ends.in.has_ended();) {
    const auto check = [&](std::optional<int> value) {
      wrong += value && *value != expected++ ? 1 : 0;
    };
    check(ends.in.blocking_next_for(random.moment()));
    const std::jthread stopped_at_once(
        [&](const std::stop_token& stop) { check(ends.in.blocking_next(stop)); });
    if (random.below(2) == 0) std::this_thread::yield();
  }
  CHECK(wrong == 0);
  CHECK(expected == count);
}
