// How a pool shares out its fibres, sleeps and comes to rest.
#include <ramie/ramie.h>
#include <sched.h>
#include <sys/resource.h>
#include <unistd.h>

#include <ramie/sched/run/cpus.h>
#include <array>
#include <atomic>
#include <catch2/catch.hpp>
#include <chrono>
#include <cstddef>
#include <cstdlib>
#include <ctime>
#include <filesystem>
#include <fstream>
#include <locale>
#include <optional>
#include <string>
#include <thread>
#include <utility>
#include <vector>

#include "tests/support/errors.h"
#include "tests/support/script.h"

namespace {

using namespace std::chrono_literals;
using ramie::task;

task<> raise_flag(std::atomic<bool>& flag) {
  flag = true;
  co_return;
}

// Keeps the calling worker busy until the flag is raised.
void compute_until(const std::atomic<bool>& flag) {
  ensure(eventually([&] { return flag.load(); }));
}

// How often the threads of this process have gone to sleep.
long sleeps() {
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  return usage.ru_nvcsw;
}

TEST_CASE("every worker of a pool runs at once, with more workers than cores too") {
  const int workers = GENERATE(1, 2, 16);
  test_executor on(workers);
  std::atomic<int> arrived = 0;
  const auto meet_the_rest = [&]() -> task<> {
    ++arrived;
    ensure(eventually([&] { return arrived == workers; }));
    co_return;
  };
  play(on, [&]() -> task<> {
    for (int i = 0; i < workers; ++i) co_await ramie::spawn(meet_the_rest());
  });
  CHECK(on->counters().steals >= static_cast<unsigned>(workers - 1));
}

TEST_CASE("an idle worker takes the peer of a fibre that computes") {
  test_executor on(GENERATE(2U, 4U));
  const auto kind = each_channel(0);
  play(on, [&]() -> task<> {
    auto ends = kind.make<int>();
    std::atomic<bool> peer_ran = false;
    const auto write = [&]() -> task<> {
      co_await ends.out.write(1);
      peer_ran = true;
    };
    const auto peer = co_await ramie::spawn(write);
    co_await settle();
    co_await ends.in.read();
    compute_until(peer_ran);
    co_await peer.join();
  });
}

TEST_CASE("a plain hand-off wakes no worker") {
  constexpr int hand_offs = 100'000;
  test_executor on(2);
  auto ends = ramie::channel<int>();
  const auto start = std::chrono::steady_clock::now();
  const long before = sleeps();
  play(on, [&]() -> task<> {
    const auto write = [&]() -> task<> {
      for (int i = 0; i < hand_offs; ++i) co_await ends.out.write(i);
    };
    const auto writer = co_await ramie::spawn(write);
    for (int i = 0; i < hand_offs; ++i) co_await ends.in.read();
    co_await writer.join();
  });
  // The idle worker does wake to look around, but by the clock and not for a hand-off.
  const auto checks = (std::chrono::steady_clock::now() - start) / 50us;
  CHECK(sleeps() - before < 100 + checks);
}

TEST_CASE("while one worker is busy, another serves timers and new fibres") {
  std::atomic<bool> started = false;
  std::atomic<bool> timer_served = false;
  std::atomic<bool> newcomer_served = false;
  ramie::pool workers(2);
  const auto sleep = [&]() -> task<> {
    co_await ramie::sleep_for(2ms);
    timer_served = true;
  };
  workers.spawn([&]() -> task<> {
    co_await ramie::spawn(sleep);
    started = true;
    compute_until(timer_served);
    compute_until(newcomer_served);
  });
  compute_until(started);
  workers.spawn(raise_flag(newcomer_served));
  CHECK(workers.wait().finished == 3);
}

TEST_CASE("an idle pool uses no CPU, even with fibres on a timer and a channel") {
  auto ends = ramie::shared_channel<int>();
  ramie::pool workers(4);
  workers.run(ramie::yield());
  workers.spawn(ramie::sleep_for(1h));
  workers.spawn(ends.in.read());
  // Workers look around for a while first, and a sanitizer has a thread of its own.
  CHECK(eventually([] {
    const long slept = sleeps();
    const std::clock_t used = std::clock();
    std::this_thread::sleep_for(100ms);
    return sleeps() - slept < 10 && std::clock() - used < CLOCKS_PER_SEC / 1000;
  }));
}

TEST_CASE("a fibre that moves to another thread finds its new worker there") {
  test_executor on(2);
  play(on, []() -> task<> {
    const auto ended = ramie::channel<int>().out;
    for (int move = 0; move < 20; ++move) {
      std::atomic<bool> has_moved = false;
      const auto hog = [&]() -> task<> {
        compute_until(has_moved);
        co_return;
      };
      const auto child = co_await ramie::spawn(hog);
      // The hog holds one worker, so this fibre is on the other. A request that went to the first
      // would be taken for the hog's.
      ensure(!co_await ended.offer(1));
      ensure((co_await ramie::select(ramie::after(1s), ramie::otherwise())).index() == 1);
      has_moved = true;
      co_await child.join();
    }
  });
  CHECK(on->counters().steals >= 20);
}

TEST_CASE("wait() outlasts timers and shared channels, then reports exactly the stuck fibres") {
  test_executor on = each_pool({});
  auto local = ramie::channel<int>();
  auto shared = ramie::shared_channel<int>();
  for (int i = 0; i < 3; ++i) on.spawn("stuck", local.in.read());
  on.spawn([&]() -> task<> {
    co_await shared.in.read();
    co_await ramie::sleep_for(1ms);
  });
  const std::jthread late([&] {
    std::this_thread::sleep_for(2ms);
    shared.out.blocking_offer(1);
  });
  const ramie::report first = on.finish();
  CHECK(first.finished == 1);
  CHECK(first.stuck.size() == 3);
  for (const auto& fibre : first.stuck) CHECK(fibre.name == "stuck");

  local.out.reset();
  const ramie::report second = on.finish();
  CHECK(second.reaped == 3);
  CHECK(second.stuck.empty());
}

TEST_CASE("a jump of virtual time wakes no worker") {
  constexpr int jumps = 5000;
  test_executor on(2);
  const auto start = std::chrono::steady_clock::now();
  const long before = sleeps();
  play(on, []() -> task<> {
    for (int i = 0; i < jumps; ++i) co_await ramie::sleep_for(1s);
  });
  const auto checks = (std::chrono::steady_clock::now() - start) / 1ms;
  CHECK(sleeps() - before < 100 + (10 * checks));
  CHECK(on->now().time_since_epoch() == jumps * 1s);
}

TEST_CASE("pools are independent of one another") {
  std::atomic<bool> released = false;
  ramie::pool busy(1);
  busy.spawn([&]() -> task<> {
    compute_until(released);
    co_return;
  });
  for (std::size_t size = 1; size <= 8; ++size) {
    ramie::pool other(size);
    other.spawn(ramie::yield());
    CHECK(other.wait().finished == 1);
  }
  released = true;
  CHECK(busy.wait().finished == 1);
}

TEST_CASE("a pool refuses an absurd size, and to be waited for in a fibre") {
  CHECK_MISUSE(ramie::pool(0), "workers");
  CHECK_MISUSE(ramie::pool(static_cast<std::size_t>(-1)), "-1");
  ramie::pool workers(1);
  const auto wait = [&]() -> task<> {
    workers.wait();
    co_return;
  };
  CHECK_MISUSE(workers.run(wait), "from a fibre");
}

TEST_CASE("the default size follows the CPUs that the process may use") {
  CHECK(ramie::pool().size() == ramie::pool::default_size());
  cpu_set_t allowed;
  REQUIRE(sched_getaffinity(0, sizeof allowed, &allowed) == 0);
  CHECK(std::cmp_less_equal(ramie::pool::default_size(), CPU_COUNT(&allowed)));

  std::size_t when_pinned = 0;
  std::jthread([&] {
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(sched_getcpu(), &one);
    if (sched_setaffinity(0, sizeof one, &one) == 0) when_pinned = ramie::pool::default_size();
  }).join();
  CHECK(when_pinned == 1);
}

// A folder that stands for a process's in /proc, with control groups mounted at "the groups" in it.
class mock_process {
 public:
  mock_process() {
    REQUIRE(mkdtemp(folder_.data()) != nullptr);
    std::filesystem::create_directories(folder_ + "/the groups/outer/inner");
  }
  mock_process(const mock_process&) = delete;
  ~mock_process() { std::filesystem::remove_all(folder_); }

  // `root` is the group that the mount shows at its top.
  void join(const char* groups, const char* root = "/", const char* type = "cgroup2 none rw") {
    std::ofstream(folder_ + "/cgroup") << groups;
    std::ofstream(folder_ + "/mountinfo") << "20 1 8:1 / / rw - ext4 /dev/root rw\n"
                                          << "30 20 0:9 " << root << ' ' << folder_
                                          << "/the\\040groups rw shared:4 - " << type << '\n';
  }
  std::optional<std::size_t> quota() const { return ramie::detail::cpu_quota(folder_); }
  std::optional<std::size_t> quota_with(const char* file, const char* text) {
    std::ofstream(folder_ + "/the groups" + file) << text;
    return quota();
  }

 private:
  std::string folder_ = std::filesystem::temp_directory_path() / "ramie-cgroup-XXXXXX";
};

TEST_CASE("the tightest CPU quota of a control group and those above it counts, rounded up") {
  mock_process process;
  CHECK_FALSE(process.quota());
  process.join("0::/outer/inner\n");
  CHECK_FALSE(process.quota_with("/outer/inner/cpu.max", "max 100000\n"));
  CHECK_FALSE(process.quota_with("/outer/inner/cpu.max", "100000 0\n"));
  CHECK(process.quota_with("/outer/inner/cpu.max", "450000 100000\n") == 5);
  CHECK(process.quota_with("/outer/cpu.max", "800000 100000\n") == 5);
  CHECK(process.quota_with("/outer/cpu.max", "300000 100000\n") == 3);
  CHECK(process.quota_with("/cpu.max", "1000 100000\n") == 1);
}

TEST_CASE("the CPU quota is found through a mount that shows the process's own group") {
  mock_process process;
  const char* const groups = "3:cpuset:/other\n2:cpu,cpuacct:/box/outer\n0::/\n";
  process.join(groups, "/box", "cgroup none rw,cpuacct,cpu");
  CHECK_FALSE(process.quota_with("/cpu.cfs_period_us", "100000\n"));
  CHECK_FALSE(process.quota_with("/cpu.cfs_quota_us", "-1\n"));
  CHECK(process.quota_with("/cpu.cfs_quota_us", "400000\n") == 4);
  CHECK(process.quota_with("/outer/cpu.cfs_period_us", "100000\n") == 4);
  CHECK(process.quota_with("/outer/cpu.cfs_quota_us", "200000\n") == 2);

  process.join(groups, "/box/outer", "cgroup none rw,cpu");
  CHECK(process.quota() == 4);
  process.join(groups, "/bo", "cgroup none rw,cpu");
  CHECK_FALSE(process.quota());
  process.join(groups, "/box", "cgroup none rw,cpuset");
  CHECK_FALSE(process.quota());
  process.join("0::/../elsewhere\n");
  CHECK_FALSE(process.quota());
}

TEST_CASE("the CPU quota is read alike in every locale") {
  struct spaced_thousands : std::numpunct<char> {
    char do_thousands_sep() const override { return ' '; }
    std::string do_grouping() const override { return "\3"; }
  };
  mock_process process;
  process.join("0::/\n");
  const std::locale former = std::locale::global({std::locale::classic(), new spaced_thousands});
  const auto quota = process.quota_with("/cpu.max", "200000 100000\n");
  std::locale::global(former);
  CHECK(quota == 2);
}

}  // namespace
