// The biased lock, and the pools that use it.
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <ramie/ramie.h>
#include <ramie/rtl/biased_lock.h>
#include <ramie/rtl/remote_fence.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include <array>
#include <atomic>
#include <catch2/catch.hpp>
#include <cerrno>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <future>
#include <latch>
#include <mutex>
#include <optional>
#include <random>
#include <stop_token>
#include <thread>
#include <utility>
#include <vector>

#include "tests/support/script.h"
#include "tests/support/seed.h"

namespace {

using namespace std::chrono_literals;
using ramie::task;
using ramie::detail::badge_scope;
using ramie::detail::biased_lock;

constexpr int plenty = 20'000;  // of uses, to earn a bias at the prices here

bool kernel_allows_bias() {
  ramie::detail::enable_remote_fence();
  if (!ramie::detail::has_remote_fence()) WARN("there is no membarrier() here, and so no bias");
  return ramie::detail::has_remote_fence();
}

int uses_to_earn_bias(biased_lock& lock) {
  int uses = 0;
  for (; uses < plenty && !lock.is_biased(); ++uses) {
    const std::lock_guard guard(lock);
  }
  return uses;
}

bool earns_bias(biased_lock& lock) { return uses_to_earn_bias(lock) < plenty; }

template <class Job>
auto on_a_thread(Job job) {
  return std::async(std::launch::async, job);
}

TEST_CASE("only a thread with a badge earns a bias, and any other ends it") {
  if (!kernel_allows_bias()) return;
  biased_lock lock;
  CHECK_FALSE(earns_bias(lock));
  const badge_scope wearer;
  REQUIRE(earns_bias(lock));
  on_a_thread([&] { const std::lock_guard guard(lock); }).get();
  CHECK_FALSE(lock.is_biased());
  CHECK(earns_bias(lock));
}

TEST_CASE("a bias is saved up for, refunded if it ends cheaply, and dear after a remote fence") {
  if (!kernel_allows_bias()) return;
  constexpr int run = 255;
  const unsigned usual_price = ramie::detail::bias_price_per_worker.exchange(2 * run);
  const badge_scope wearer;
  ramie::detail::this_badge->balance = 0;
  biased_lock lock;
  const auto revoke = [&] { const std::lock_guard guard(lock); };
  CHECK(uses_to_earn_bias(lock) == 1 + (4 * run));
  ramie::detail::this_badge->step_away();
  on_a_thread(revoke).get();
  CHECK(uses_to_earn_bias(lock) == 1 + run);
  on_a_thread(revoke).get();  // this thread cannot answer
  CHECK(uses_to_earn_bias(lock) == 1 + (17 * 4 * run));
  ramie::detail::bias_price_per_worker = usual_price;
}

TEST_CASE("workers beyond the number of badges do without") {
  if (!kernel_allows_bias()) return;
  constexpr int threads = 130;
  std::latch all_have_tried(threads);
  std::atomic<int> favoured = 0;
  std::vector<std::jthread> workers;
  workers.reserve(threads);
  for (int i = 0; i < threads; ++i) {
    workers.emplace_back([&] {
      const badge_scope wearer;
      biased_lock lock;
      if (earns_bias(lock)) ++favoured;
      all_have_tried.arrive_and_wait();
    });
  }
  workers.clear();
  CHECK(favoured == 127);
}

TEST_CASE("a lock that is held by bias keeps others out, whatever its holder takes inside it") {
  if (!kernel_allows_bias()) return;
  const badge_scope wearer;
  biased_lock outer;
  biased_lock inner;
  REQUIRE(earns_bias(outer));
  REQUIRE(earns_bias(inner));
  std::unique_lock held(outer);
  inner.lock();
  inner.unlock();
  auto rival = on_a_thread([&] { const std::lock_guard guard(outer); });
  CHECK(eventually([&] { return !outer.is_biased(); }));
  CHECK(rival.wait_for(20ms) == std::future_status::timeout);
  held.unlock();
  rival.get();
  CHECK(inner.is_biased());
}

// Threads take the locks in runs, and now and then yield, step away or change their badges.
struct contest {
  struct guarded {
    biased_lock lock;
    alignas(64) std::uint64_t uses = 0;
  };

  void take_part(const std::stop_token& stop, std::minstd_rand random, bool wears_badge) {
    while (!stop.stop_requested()) {
      std::optional<badge_scope> wearer;
      if (wears_badge) wearer.emplace();
      for (int run = 0; run < 50; ++run) take_in_a_row(random);
    }
  }

  void take_in_a_row(std::minstd_rand& random) {
    guarded& chosen = locks[random() % locks.size()];
    const auto length = random() % 40;
    if (chosen.lock.is_biased()) ++biases_met;
    for (std::uint64_t i = 0; i < length; ++i) {
      // A store that misses the cache holds back the next, which names the lock.
      scattered[random() % scattered.size()].store(1, std::memory_order_relaxed);
      const std::lock_guard guard(chosen.lock);
      ++chosen.uses;
    }
    uses += length;
    if (random() % 4 == 0) ramie::detail::this_badge->step_away();
    if (random() % 64 == 0) std::this_thread::yield();
  }

  std::array<guarded, 2> locks;
  std::vector<std::atomic<int>> scattered = std::vector<std::atomic<int>>(1 << 21);
  std::atomic<std::uint64_t> uses = 0;
  std::atomic<int> biases_met = 0;
};

TEST_CASE("no update is lost while biases come and go") {
  if (!kernel_allows_bias()) return;
  const int threads = GENERATE(2, 5);
  contest shared;
  std::vector<std::jthread> rivals;
  rivals.reserve(threads);
  for (int i = 0; i < threads; ++i) {
    rivals.emplace_back([&shared, i, seed = test_seed() + i](const std::stop_token& stop) {
      shared.take_part(stop, std::minstd_rand(seed), i < 4);
    });
  }
  std::this_thread::sleep_for(300ms * soak_factor());
  CHECK(eventually([&] { return shared.biases_met > 100; }));
  rivals.clear();
  CHECK(shared.locks[0].uses + shared.locks[1].uses == shared.uses);
}

TEST_CASE("a pool's workers earn biases, and a scheduler's thread does not") {
  if (!kernel_allows_bias()) return;
  biased_lock lock;
  const auto job = [&]() -> task<bool> { co_return earns_bias(lock); };
  CHECK_FALSE(ramie::run(job));
  CHECK(ramie::pool(2).run(job));
}

TEST_CASE("another thread lists the fibres of a worker that keeps spawning") {
  std::atomic<int> spawned = 0;
  ramie::pool workers(1);
  workers.spawn([&]() -> task<> {
    for (;; ++spawned) {
      const auto child = co_await ramie::spawn(ramie::yield());
      co_await child.join();
    }
  });
  for (int round = 0; round < 100 * soak_factor(); ++round) {
    const int target = spawned + 20;
    REQUIRE(eventually([&] { return spawned >= target; }));
    const std::size_t listed = workers.snapshot().fibres.size();
    REQUIRE((listed == 1 || listed == 2));
  }
}

task<> count_up(ramie::writer<int> out, std::atomic<int>& delivered) {
  for (int next = 1; co_await out.offer(next); ++next) delivered = next;
}

task<int> count_in(ramie::reader<int> in) {
  int latest = 0;
  while (const auto value = co_await in.next()) ensure(*value == ++latest);
  co_return latest;
}

// Gives whether every value arrived, of a pair that has long had its channel to itself.
bool closes_under_a_busy_pair(ramie::pool& workers, std::size_t capacity, int values) {
  auto ends = ramie::channel<int>(capacity);
  std::atomic<int> delivered = 0;
  const auto counted = workers.spawn(count_in(std::move(ends.in)));
  workers.spawn(count_up(ends.out, delivered));
  ensure(eventually([&] { return delivered >= values; }));
  ends.out.close();
  return workers.wait().finished == 2 && counted.result() == delivered;
}

TEST_CASE("another thread closes a channel whose lock favours a worker") {
  ramie::pool workers(GENERATE(1U, 2U));
  const std::size_t capacity = GENERATE(0U, 3U);
  std::minstd_rand random(test_seed());
  for (int round = 0; round < 20 * soak_factor(); ++round) {
    REQUIRE(closes_under_a_busy_pair(workers, capacity, static_cast<int>(random() % 500)));
  }
}

// For this thread and those that it starts, as a container's profile might.
bool forbid_membarrier() {
  std::array<sock_filter, 4> rules{{
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr)),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_membarrier, 0, 1),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
  }};
  const sock_fprog filter{rules.size(), rules.data()};
  return prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
         prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) == 0;
}

bool can_forbid_membarrier() {
  const bool can = on_a_thread(forbid_membarrier).get();
  if (!can) WARN("there are no seccomp filters here");
  return can;
}

TEST_CASE("a pool works where the kernel refuses remote fences") {
  if (!can_forbid_membarrier()) return;
  CHECK(on_a_thread([] {
          ensure(forbid_membarrier());
          ramie::pool workers(2);
          return closes_under_a_busy_pair(workers, 0, 5'000);
        }).get());
  CHECK_FALSE(ramie::detail::has_remote_fence());
}

TEST_CASE("once a remote fence has been refused, biases end and no more are given") {
  if (!kernel_allows_bias() || !can_forbid_membarrier()) return;
  const badge_scope wearer;
  biased_lock lock;
  REQUIRE(earns_bias(lock));
  const int error = on_a_thread([&] {
                      ensure(forbid_membarrier());
                      errno = EDOM;
                      const std::lock_guard guard(lock);
                      return errno;
                    }).get();
  CHECK(error == EDOM);
  CHECK_FALSE(earns_bias(lock));
}

}  // namespace
