// Threads, signals and processes under the collector.
#include <dlfcn.h>
#include <link.h>
#include <ramie/gc/boehm.h>
#include <ramie/io/signals.h>
#include <ramie/io/stream.h>
#include <sys/syscall.h>
#include <threads.h>
#include <ucontext.h>
#include <unistd.h>

#include <array>
#include <catch2/catch.hpp>
#include <chrono>
#include <csignal>
#include <cstring>
#include <functional>
#include <latch>
#include <thread>

#include "tests/gc/witness.h"
#include "tests/support/child_process.h"
#include "tests/support/errors.h"
#include "tests/support/script.h"

using namespace std::chrono_literals;
using ramie::task;
using real_clock = std::chrono::steady_clock;

namespace {

using object = witness::token;

// Collects over and over on a thread of its own, which signals every other thread each time.
std::jthread keep_collecting() {
  return std::jthread([](const std::stop_token& stop) {
    for (; !stop.stop_requested(); std::this_thread::sleep_for(1ms)) gc::collect();
  });
}

// Takes objects from a channel and keeps them on its stack alone until it is let go.
struct holder {
  ramie::reader<object*> in;
  std::latch holding{1};
  std::latch let_go{1};
  int held = 0;

  void operator()() {
    std::array<object* volatile, many> stack{};
    for (object* volatile& each : stack) each = in.blocking_next().value();
    holding.count_down();
    let_go.wait();
    for (object* volatile& each : stack) held += each != nullptr ? 1 : 0;
  }
};

}  // namespace

TEST_CASE("a user's own thread is registered while it runs, and unregistered when it ends") {
  const witness seen;
  auto [out, in] = ramie::shared_channel<object*>();
  holder user{.in = std::move(in)};
  std::thread thread(std::ref(user));
  for (int i = 0; i < many; ++i) CHECK(out.blocking_offer(gc::make<object>(seen.issue())));
  user.holding.wait();
  collect_and_reuse();
  CHECK(seen.deaths() == 0);
  user.let_go.count_down();
  thread.join();
  CHECK(user.held == many);
  gc::collect();
  CHECK(seen.deaths() >= nearly_all);
}

TEST_CASE("a thread that the C library starts is registered when it first allocates") {
  const auto run = [](void* seen) {
    std::array<object* volatile, many> stack{};
    for (object* volatile& each : stack) {
      each = gc::make<object>(static_cast<witness*>(seen)->issue());
    }
    collect_and_reuse();
    return static_cast<witness*>(seen)->deaths() + (stack[0] == nullptr ? 1 : 0);
  };
  witness seen;
  thrd_t thread{};
  REQUIRE(thrd_create(&thread, run, &seen) == thrd_success);
  int deaths_while_held = -1;
  REQUIRE(thrd_join(thread, &deaths_while_held) == thrd_success);
  CHECK(deaths_while_held == 0);
  gc::collect();
  CHECK(seen.deaths() >= nearly_all);
}

TEST_CASE("threads come and go during collections, and their thread-locals still use channels") {
  struct farewell {
    ramie::writer<int> out;
    ~farewell() {
      gc::collect();
      static_cast<void>(out.try_write(1));
    }
  };
  constexpr int threads = 50;
  auto [out, in] = ramie::shared_channel<int>(threads);
  const std::jthread collector = keep_collecting();
  for (int i = 0; i < threads; ++i) {
    std::thread([copy = out] { thread_local const farewell last{copy}; }).join();
  }
  out.reset();
  int heard = 0;
  while (in.blocking_next()) ++heard;
  CHECK(heard == threads);
}

TEST_CASE("a thread that blocks every signal can still be stopped") {
  const auto block = GENERATE(&pthread_sigmask, &sigprocmask);
  std::latch blocked(1);
  std::latch collected(1);
  sigset_t mask{};
  std::thread thread([&] {
    sigfillset(&mask);
    block(SIG_BLOCK, &mask, nullptr);
    block(SIG_BLOCK, nullptr, &mask);
    blocked.count_down();
    collected.wait();
  });
  blocked.wait();
  gc::collect();
  collected.count_down();
  thread.join();
  CHECK(sigismember(&mask, SIGTERM) == 1);
  CHECK(sigismember(&mask, SIGPWR) == 0);
}

TEST_CASE("a sleep or a poll that the collector's signals interrupt keeps its deadline") {
  const bool polls = GENERATE(false, true);
  const auto silent = ramie::io::pipe();
  test_executor on = each_executor({});
  const std::jthread collector = keep_collecting();
  // A sleep that started afresh after each signal would never end.
  const auto start = real_clock::now();
  if (polls) {
    CHECK_FALSE(on.run(ramie::timeout(50ms, silent.in.readable())));
  } else {
    on.run(ramie::sleep_for(50ms));
  }
  CHECK(real_clock::now() - start >= 50ms);
}

TEST_CASE("a child process goes on collecting, though its parent had threads") {
  const ramie::pool idle(2);
  CHECK(in_child([] {
          const witness seen;
          for (int i = 0; i < many; ++i) static_cast<void>(gc::make<object>(seen.issue()));
          gc::collect();
          ensure(seen.deaths() >= nearly_all);
        }) == "exit 0");
}

TEST_CASE("collections go on while another thread loads and unloads a library") {
  const char* const part_of_glibc = "libresolv.so.2";
  REQUIRE(dlopen(part_of_glibc, RTLD_NOW | RTLD_NOLOAD) == nullptr);
  std::atomic<int> loads{0};
  const std::jthread loader([&](const std::stop_token& stop) {
    for (; !stop.stop_requested(); ++loads) {
      void* const library = dlopen(part_of_glibc, RTLD_NOW);
      ensure(library != nullptr && dlclose(library) == 0);
    }
  });
  for (int collections = 0; collections < 300 || loads < 300; ++collections) {
    gc::collect();
    std::this_thread::sleep_for(100us);
  }
  SUCCEED();
}

TEST_CASE("a collection, here or in a child, does not wait for a thread in dl_iterate_phdr") {
  static std::latch is_inside(1);
  static std::latch may_leave(1);
  const std::jthread visitor([] {
    const auto linger = [](dl_phdr_info* /*module*/, std::size_t /*size*/, void* /*closure*/) {
      is_inside.count_down();
      may_leave.wait();
      return 1;
    };
    dl_iterate_phdr(linger, nullptr);
  });
  is_inside.wait();
  CHECK(in_child(gc::collect) == "exit 0");
  gc::collect();
  may_leave.count_down();
}

TEST_CASE("a pointer in the static storage of a shared library keeps its objects") {
  const witness seen;
  std::thread([&] {
    auto* const held = gc::make<std::array<object*, many>>();
    for (object*& each : *held) each = gc::make<object>(seen.issue());
    // strtok() remembers where it was, which is inside the block that this makes.
    auto* const text =
        gc::make<std::pair<std::array<char, 8>, void*>>(std::array<char, 8>{"a b"}, held);
    ensure(std::strtok(text->first.data(), " ") != nullptr);
  }).join();
  collect_and_reuse();
  CHECK(seen.deaths() == 0);
}

// libgc aborts once it has sent a thread its signal 150 times, a tenth of a second apart.
TEST_CASE("a collection waits for a thread that is slow to stop, and signals it only once") {
  static std::atomic<int> signals_sent{0};
  static std::atomic<pthread_t> slow_thread;
  std::latch is_deaf(1);
  const std::jthread slow([&] {
    const std::uint64_t stop_signal = std::uint64_t{1} << (SIGPWR - 1);
    syscall(SYS_rt_sigprocmask, SIG_BLOCK, &stop_signal, nullptr, sizeof stop_signal);
    slow_thread = pthread_self();
    is_deaf.count_down();
    while (signals_sent == 0) std::this_thread::sleep_for(1ms);
    std::this_thread::sleep_for(400ms);
    syscall(SYS_rt_sigprocmask, SIG_UNBLOCK, &stop_signal, nullptr, sizeof stop_signal);
  });
  is_deaf.wait();
  GC_set_on_thread_event([](GC_EventType event, void* thread) {
    if (event == GC_EVENT_THREAD_SUSPENDED && reinterpret_cast<pthread_t>(thread) == slow_thread)
      ++signals_sent;
  });
  gc::collect();
  GC_set_on_thread_event(nullptr);
  CHECK(signals_sent == 1);
}

TEST_CASE(
    "a thread on a stack of its own survives a collection, and keeps what its first one holds") {
  const bool is_main_thread = GENERATE(false, true);
  const bool collects_itself = GENERATE(false, true);
  static std::function<void()> on_own_stack;
  on_own_stack = [&] { collects_itself ? gc::collect() : std::thread(gc::collect).join(); };
  const witness seen;
  int deaths = -1;
  const auto hold_and_switch = [&] {
    std::array<object* volatile, many> held{};
    for (object* volatile& each : held) each = gc::make<object>(seen.issue());
    static std::array<char, 256 << 10> stack;
    ucontext_t home{};
    ucontext_t away{};
    getcontext(&away);
    away.uc_stack = {.ss_sp = stack.data(), .ss_flags = 0, .ss_size = stack.size()};
    away.uc_link = &home;
    makecontext(&away, +[] { on_own_stack(); }, 0);
    swapcontext(&home, &away);
    collect_and_reuse();
    deaths = held.back() != nullptr ? seen.deaths() : -1;
  };
  is_main_thread ? hold_and_switch() : std::thread(hold_and_switch).join();
  CHECK(deaths == 0);
}

TEST_CASE("io::signals refuses the collector's own signals") {
  CHECK_MISUSE(ramie::io::signals({SIGUSR1, SIGPWR}), "collector");
  CHECK_MISUSE(ramie::io::signals({SIGUSR1, SIGXCPU}), "collector");
}
