// The stacks themselves: across threads, at their limits, and under the collector.
#include <ramie/gc/gc.h>
#include <sys/mman.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <catch2/catch.hpp>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <fstream>
#include <random>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

#include "tests/stackful/helpers.h"
#include "tests/support/child_process.h"
#include "tests/support/errors.h"
#include "tests/support/matrix.h"
#include "tests/support/sanitizers.h"
#include "tests/support/seed.h"

using namespace std::chrono_literals;
using ramie::reader;
using ramie::task;
using ramie::writer;

namespace {

// Runs the scheduler a second at a time, on this thread and another by turns. Gives whether the
// fibres always left this thread's exceptions alone.
bool run_on_changing_threads(ramie::scheduler& s, int seconds) {
  bool is_clean = true;
  for (int i = 0; i < seconds; i += 2) {
    s.run_for(1s);
    is_clean &= std::uncaught_exceptions() == 0 && !std::current_exception();
    std::jthread([&] { s.run_for(1s); }).join();
  }
  return is_clean;
}

constinit thread_local int per_thread = 0;
[[gnu::noinline]] int exchange_per_thread(int value) { return std::exchange(per_thread, value); }

// Uses about `bytes` of stack, in frames of `Step`, and gives the number of frames.
template <std::size_t Step>
[[gnu::noinline, gnu::no_sanitize_address]] std::size_t descend(std::size_t bytes) {
  std::array<char, Step> room;
  char* volatile lowest = room.data();
  *lowest = 1;
  const std::size_t deeper = bytes > Step ? descend<Step>(bytes - Step) : 0;
  return deeper + *lowest;
}

// Makes a call that leaves `mark` in an unused part of its stack, and gives what was there.
int exchange_mark(int mark, ramie::stackful::call_options options = {}) {
  const auto exchange = [mark] {
    volatile int* const unused = static_cast<int*>(__builtin_frame_address(0)) - 50'000;
    const int found = *unused;
    *unused = mark;
    return found;
  };
  return ramie::run(call(exchange, options));
}

}  // namespace

TEST_CASE("a function that waits in a catch or while unwinding keeps its exceptions to itself") {
  ramie::scheduler s({.virtual_time = true});
  std::array<std::string, 2> seen;
  for (const int which : {0, 1}) {
    s.spawn(call([&note = seen.at(which), which] {
      const auto pause = [&] {
        await(ramie::sleep_for(1001ms));
        note += std::to_string(std::uncaught_exceptions());
      };
      try {
        try {
          const at_end while_unwinding(pause);
          throw std::runtime_error(which == 0 ? "a" : "b");
        } catch (...) {
          pause();
          pause();
          throw;
        }
      } catch (const std::runtime_error& error) {
        note += error.what();
      }
    }));
  }
  CHECK(run_on_changing_threads(s, 4));
  CHECK(seen == std::array<std::string, 2>{"100a", "100b"});
}

TEST_CASE("a function does not see the exception that its thread is handling") {
  try {
    throw std::runtime_error("outside");
  } catch (const std::runtime_error&) {
    CHECK(ramie::run(call([] { return !std::current_exception(); })));
    CHECK(std::current_exception());
  }
}

TEST_CASE("after a move, ramie and a function that is not inlined use the new thread's variables") {
  ramie::scheduler s({.virtual_time = true});
  std::vector<int> seen;
  s.spawn(call([&] {
    auto [out, in] = ramie::channel<int>(1);
    for (int i = 1; i <= 4; ++i) {
      if (out.try_write(exchange_per_thread(i))) seen.push_back(in.try_read().value());
      await(ramie::sleep_for(1001ms));
    }
  }));
  run_on_changing_threads(s, 6);
  CHECK(seen == std::vector{0, 0, 1, 0});
}

TEST_CASE("functions that throw, allocate and time out on a pool lose nothing") {
  const leak_check leaks;
  constexpr int writers = 8;
  const int rounds = 60 * soak_factor();
  test_executor on = each_pool({});
  std::atomic<int> sent = 0;
  std::atomic<int> confused = 0;
  auto [out, in] = ramie::channel<int>();
  const auto send = [&](const writer<int>& to, int value) {
    try {
      throw std::runtime_error(std::to_string(value));
    } catch (...) {
      await(to.write(value));
      sent += value;
      await([]() -> task<> { co_await ramie::yield(); });
      confused += text_of_thrown<std::runtime_error>([] { throw; }) != std::to_string(value);
    }
    return 0;
  };
  for (int i = 0; i < writers; ++i) {
    on.spawn(call([&, out = out, seed = test_seed() + i] {
      std::mt19937_64 random(seed);
      for (int value = 1; value <= rounds; ++value) {
        const auto attempt = [&] { nested(value % 8, [&] { return send(out, value); }); };
        await(ramie::timeout(1us * (random() % 300 + (value % 4 == 0 ? 1e8 : 0)), call(attempt)));
      }
    }));
  }
  out.reset();
  const int received = on.run(call([in = std::move(in)] {
    int sum = 0;
    while (const auto value = await(in.next())) sum += *value;
    return sum;
  }));
  on.finish();
  CHECK(received == sent);
  CHECK(received > rounds);
  CHECK(confused == 0);
}

TEST_CASE("a stack is reused by the next call of its size") {
  exchange_mark(41);
  CHECK(exchange_mark(42, {.stack_size = 1 << 20}) != 41);
  CHECK(exchange_mark(43) == 41);
}

TEST_CASE("a function has the room that it asked for, and the least still unwinds") {
  constexpr std::size_t size = 4 << 20;
  CHECK(ramie::run(call([] { return descend<64 << 10>(size); }, {.stack_size = size})) == 64);
  CHECK_THROWS_WITH(ramie::run(call([] { throw std::runtime_error("small"); }, {.stack_size = 1})),
                    "small");
}

TEST_CASE("a call has as much room as a thread by default, and few idle stacks keep their pages") {
  const auto resident = [] {
    std::int64_t pages = 0;
    std::ifstream("/proc/self/statm") >> pages >> pages;
    return pages * ::getpagesize();
  };
  [[maybe_unused]] const std::int64_t before = resident();
  std::vector<task<std::size_t>> calls(16);
  for (auto& each : calls) {
    each = call([] {
      await(ramie::yield());
      return descend<(1 << 10)>(7 << 20);
    });
  }
  CHECK(ramie::run(ramie::all(std::move(calls))).back() == 7 << 10);
#if !UNDER_ASAN && !UNDER_TSAN  // they keep pages of their own for those
  CHECK(resident() - before < 64 << 20);
#endif
}

TEST_CASE("an overflow faults on the guard, even by a frame of many pages") {
  const auto descent = GENERATE(&descend<256>, &descend<100 << 10>);
  // Without a guard, this much would fit in the neighbouring stacks.
  CHECK(in_child([&] {
          const ramie::stackful::call_options small{.stack_size = 256 << 10};
          const auto wait = [] { await(ramie::sleep_for(1s)); };
          const auto overflow = [&] {
            await(settle());
            descent(450 << 10);
          };
          test_executor(0).run(
              ramie::all(call(wait, small), call(overflow, small), call(wait, small)));
        }) == "signal 11");
}

TEST_CASE("a stack that is too large for the machine is an exception") {
  const std::size_t size = GENERATE(std::size_t{1} << 60, SIZE_MAX);
  CHECK_THAT(text_of_thrown<std::bad_alloc>([&] { exchange_mark(0, {.stack_size = size}); }),
             Catch::Contains("no machine stack"));
}

#if !UNDER_ASAN && !UNDER_TSAN  // they abort when they can map no more
TEST_CASE("running out of mappings is an exception, after which calls work again") {
  std::size_t limit = 0;
  std::ifstream("/proc/sys/vm/max_map_count") >> limit;
  if (limit > 2'000'000) {
    WARN("this machine allows too many mappings to use them up");
    return;
  }
  CHECK(in_child([&] {
          std::vector<task<>> calls;
          for (int i = 0; i < 1000; ++i) calls.push_back(call([] { await(settle()); }));
          test_executor on(0);
          // Neighbours that differ in their protection are not merged.
          for (std::size_t i = 0; i < limit - 600; ++i) {
            const int protection = i % 2 == 0 ? PROT_READ : PROT_NONE;
            static_cast<void>(::mmap(nullptr, 1, protection, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
          }
          const auto text =
              text_of_thrown<std::bad_alloc>([&] { on.run(ramie::all(std::move(calls))); });
          if (text.find("vm.max_map_count") == std::string::npos) throw std::runtime_error(text);
          exchange_mark(0, {.stack_size = 1 << 20});
        }) == "exit 0");
}
#endif

#ifdef RAMIE_MEMORY_GC

TEST_CASE("the collector keeps what a running or waiting stack points at") {
  test_executor on = each_executor();
  std::atomic<int> intact = 0;
  // The objects are further from the stack pointer than a thread's own scan would reach.
  const auto far_below = [](const auto& action) __attribute__((noinline)) {
    std::array<char, 100 << 10> room;
    char* volatile used = room.data();
    action();
    *used = 0;
  };
  for (int i = 0; i < 6; ++i) {
    on.spawn(call([&] {
      std::array<tracked*, 50> objects{};
      for (tracked*& each : objects) each = ramie::gc::make<tracked>(7);
      far_below([] {
        ramie::gc::collect();
        await(settle());
        ramie::gc::collect();
      });
      for (const tracked* each : objects) intact += each->value() == 7;
    }));
  }
  on.finish();
  CHECK(intact == 300);
}

TEST_CASE("the collector unwinds an abandoned stack, but not one whose local is borrowed") {
  constexpr int many = 40;
  std::atomic<int> unwound = 0;
  std::atomic<int> answered = 0;
  test_executor on = each_executor();
  for (int i = 0; i < many; ++i) {
    on.spawn(call([&] {
      const at_end count([&] { ++unwound; });
      auto [out, in] = ramie::channel<int>();
      await(in.read());
    }));
    on.spawn(call([&] {
      auto [out, in] = ramie::channel<int>();
      await(ramie::spawn([](const writer<int>* borrowed) -> task<> {
        co_await ramie::sleep_for(1s);
        co_await borrowed->write(1);
      }(&out)));
      answered += std::get<0>(await(ramie::select(in.read())));
    }));
  }
  on.run([]() -> task<> {
    co_await settle();
    ramie::gc::collect();
  });
  on.finish();
  CHECK(unwound >= many * 3 / 4);  // a stale word may keep a few
  CHECK(answered == many);
}

#endif
