// Threads, signals and processes under the collector.
#include <ramie/io/stream.h>
#include <sys/wait.h>
#include <threads.h>
#include <unistd.h>

#include <array>
#include <catch2/catch.hpp>
#include <chrono>
#include <csignal>
#include <latch>
#include <thread>

#include "tests/gc/witness.h"
#include "tests/support/matrix.h"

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
  const pid_t child = fork();
  if (child == 0) {
    const witness seen;
    for (int i = 0; i < many; ++i) static_cast<void>(gc::make<object>(seen.issue()));
    gc::collect();
    _exit(seen.deaths() >= nearly_all ? 0 : 1);
  }
  int status = -1;
  REQUIRE(waitpid(child, &status, 0) == child);
  CHECK(status == 0);
}
