// The process's own allocator, memory under a real limit, and memory after a burst.
#include <ramie/io/io.h>
#include <ramie/ramie.h>
#include <sys/resource.h>

#include <array>
#include <chrono>
#include <cstdint>
#include <fstream>
#include <memory>
#include <new>
#include <thread>
#include <vector>

#include "tests/support/child_process.h"
#include "tests/support/sanitizers.h"
#include "tests/support/script.h"

#ifdef RAMIE_MEMORY_MIMALLOC
#include <mimalloc.h>
#endif

namespace {

using namespace std::chrono_literals;
using ramie::task;

TEST_CASE("new aligns an over-aligned type") {
  struct alignas(256) block {
    std::array<char, 256> bytes;
  };
  std::vector<std::unique_ptr<block>> kept(100);
  for (std::unique_ptr<block>& each : kept) {
    each = std::make_unique<block>();
    // Volatile, or the compiler takes the alignment for granted.
    const volatile auto address = reinterpret_cast<std::uintptr_t>(each.get());
    REQUIRE(address % alignof(block) == 0);
  }
}

#ifdef RAMIE_MEMORY_MIMALLOC
TEST_CASE("frames come from mimalloc, and the program's own memory does not") {
  CHECK(ramie::run([]() -> task<bool> {
    int local = 0;
    co_await ramie::yield();
    co_return mi_is_in_heap_region(&local);
  }));
  CHECK_FALSE(mi_is_in_heap_region(std::make_unique<int>().get()));
  const std::unique_ptr<void, decltype(&std::free)> block(std::calloc(1, 1), std::free);
  CHECK_FALSE(mi_is_in_heap_region(block.get()));
}
#endif

// The sanitizers keep freed memory, and need a vast address space.
#if !UNDER_TSAN && !UNDER_ASAN

struct process_size {
  process_size() {
    std::ifstream("/proc/self/statm") >> mapped >> resident;
    mapped *= ::getpagesize();
    resident *= ::getpagesize();
  }
  std::int64_t mapped = 0;
  std::int64_t resident = 0;
};

// Allows 200 MB more while it exists.
class address_limit {
 public:
  address_limit() {
    ::getrlimit(RLIMIT_AS, &former_);
    const rlimit lower{static_cast<rlim_t>(process_size().mapped + (200 << 20)), former_.rlim_max};
    ensure(::setrlimit(RLIMIT_AS, &lower) == 0);
  }
  address_limit(const address_limit&) = delete;
  ~address_limit() { ::setrlimit(RLIMIT_AS, &former_); }

 private:
  rlimit former_{};
};

// Keeps the optimiser from leaving out the memory at `address`.
void keep(const void* address) { asm volatile("" : : "r"(address) : "memory"); }

task<> hoard() {
  std::vector<char> vast(std::size_t{1} << 30);
  keep(vast.data());
  co_await ramie::yield();
}

task<> multiply(int depth) {
  if (depth == 0) co_return co_await ramie::sleep_for(1h);
  const auto own = ramie::channel<int>("a name that is too long to be stored inline");
  const std::vector<char> ballast(8000);
  keep(ballast.data());
  co_await ramie::yield();
  co_await ramie::timeout(1h, ramie::all(multiply(depth - 1), multiply(depth - 1)));
}

TEST_CASE("under a limit on address space, a pool throws bad_alloc and goes on afterwards") {
  const bool at_once = GENERATE(false, true);
  CHECK(in_child([&] {
          ramie::pool workers(2);
          {
            const address_limit limit;
            ensure(workers.run(throws<std::bad_alloc>(at_once ? hoard() : multiply(30))));
          }
          ensure(workers.run(ramie::io::offload([] { return 7; })) == 7);
        }) == "exit 0");
}

task<> wait_with_ballast(ramie::reader<int> in) {
  std::array<char, 400> ballast{};
  keep(&ballast);
  co_await in.next();
  keep(&ballast);
}

// About 100 MB of fibres end, but for a few that keep parts of that memory in use.
task<> burst(ramie::reader<int> lasting, std::int64_t& peak) {
  auto brief = ramie::channel<int>();
  for (int i = 0; i < 160'000; ++i) {
    co_await ramie::spawn(wait_with_ballast(i % 10'000 == 0 ? lasting : brief.in));
  }
  peak = process_size().resident;
}

TEST_CASE("the memory of a burst goes back to the system") {
  const unsigned workers = GENERATE(0U, 2U);
  const bool keeps_running = GENERATE(false, true);
  CAPTURE(keeps_running);
  test_executor on(workers, {});
  auto lasting = ramie::channel<int>();
  const std::int64_t before = process_size().resident;
  std::int64_t peak = 0;
  const auto has_shrunk = [&] {
    return eventually([&] {
      std::this_thread::sleep_for(10ms);
      return process_size().resident - before < (peak - before) / 4;
    });
  };
  if (keeps_running) {
    play(on, [&]() -> task<> {
      co_await burst(lasting.in, peak);
      const bool shrank = co_await ramie::io::offload(has_shrunk);
      ensure(shrank);
    });
  } else {
    on.run(burst(lasting.in, peak));
    CHECK(has_shrunk());
  }
  CHECK(peak - before > 64 << 20);
}

#endif

}  // namespace
