// What SIGQUIT prints under RAMIE_DUMP. That changes the process for good, so each test has a
// child.
#include <ramie/inspect/detail/quit_signal.h>
#include <ramie/ramie.h>
#include <sys/stat.h>
#include <unistd.h>

#include <atomic>
#include <catch2/catch.hpp>
#include <chrono>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <functional>
#include <string>
#include <thread>

#include "tests/support/child_process.h"
#include "tests/support/sanitizers.h"

namespace {

using namespace std::chrono_literals;
using Catch::Contains;
using ramie::task;

off_t size_of(int descriptor) {
  struct stat status{};
  ::fstat(descriptor, &status);
  return status.st_size;
}

// Sends the signal, and waits until the answer has begun. Locking the stream waits for the rest.
void quit() {
  const off_t before = size_of(STDERR_FILENO);
  ::kill(::getpid(), SIGQUIT);
  while (size_of(STDERR_FILENO) == before) std::this_thread::sleep_for(1ms);
  ::flockfile(stderr);
  ::funlockfile(stderr);
}

// Gives what `body` prints to standard error, and then how it ends, in a new process that has
// `setting` in RAMIE_DUMP. That runs the current test again, as far as this call.
std::string dumped_by(const std::function<void()>& body, const char* setting = "1") {
  constexpr const char* is_child = "RAMIE_DUMP_TEST_CHILD";
  if (std::getenv(is_child) != nullptr) {
    body();
    ::_exit(0);
  }
  const std::string test = Catch::getResultCapture().getCurrentTestName();  // with no comma
  std::FILE* const file = std::tmpfile();
  const std::string end = in_child([&] {
    ::dup2(::fileno(file), STDERR_FILENO);
    static_cast<void>(std::signal(SIGQUIT, SIG_IGN));  // as in a shell's background job
    ::setenv("RAMIE_DUMP", setting, 1);
    ::setenv(is_child, "1", 1);
    ::execl("/proc/self/exe", "dump_test", test.c_str(), nullptr);
    static_cast<void>(ramie::detail::catch_quit_if_asked());  // an emulator may refuse the exec
    body();
  });
  std::string text(static_cast<std::size_t>(size_of(::fileno(file))), '\0');
  CHECK(::pread(::fileno(file), text.data(), text.size(), 0) >= 0);
  static_cast<void>(std::fclose(file));
  return text + end;
}

task<> take(ramie::reader<int> in) { co_await in.read(); }

TEST_CASE("SIGQUIT prints the fibres of every executor and the program goes on") {
  const std::string text = dumped_by([] {
    auto pooled = ramie::channel<int>("pooled");
    auto go = ramie::shared_channel<int>("go");
    ramie::pool workers(2);
    for (int i = 0; i < 50; ++i) workers.spawn("worker " + std::to_string(i), take(pooled.in));
    workers.wait();
    ramie::scheduler idle;
    idle.spawn("unstarted", ramie::yield());
    std::jthread operator_thread;
    ramie::run([&]() -> task<> {
      co_await ramie::spawn("asleep", take(go.in));
      operator_thread = std::jthread([&] {
        quit();
        go.out.blocking_offer(1);
      });
    });
    operator_thread.join();
    pooled.out.reset();
    if (workers.wait().reaped != 50 || idle.run().finished != 1) ::_exit(2);
  });
  CHECK_THAT(text,
             Catch::StartsWith("ramie: the fibres of process ") && Contains(": 50 live fibres\n"));
  for (int i = 0; i < 50; ++i)
    CHECK_THAT(text,
               Contains("\"worker " + std::to_string(i) + "\", waiting to read channel<int>"));
  CHECK_THAT(text, Contains(": 1 live fibre\n  fibre \"unstarted\", ready or running\n"));
  CHECK_THAT(text, Contains("fibre \"asleep\", waiting to read channel<int> \"go\""));
  CHECK_THAT(text, Contains("take (" __FILE__) && !Contains("does not answer"));
  CHECK_THAT(text, Catch::EndsWith("exit 0"));
}

TEST_CASE("a scheduler or a worker that a fibre holds up is named while the others still answer") {
  const std::string text = dumped_by([] {
    std::atomic<int> holding{0};
    std::atomic<bool> is_released{false};
    const auto hold = [&]() -> task<> {
      for (++holding; !is_released;) std::this_thread::sleep_for(1ms);
      co_return;
    };
    const auto spin = [&]() -> task<> {
      for (++holding; !is_released;) co_await ramie::yield();
    };
    ramie::pool workers(2);
    workers.spawn("holds a worker", hold);
    const std::jthread held([&] { ramie::run(hold); });
    const std::jthread busy([&] { ramie::run(ramie::all(spin, spin)); });
    while (holding < 4) std::this_thread::sleep_for(1ms);
    quit();
    is_released = true;
    workers.wait();
  });
  const std::string cause = " does not answer: a fibre is computing or blocking on its thread\n";
  CHECK_THAT(text, Catch::Matches("[^]*\nscheduler \\d+" + cause + "[^]*"));
  CHECK_THAT(text, Contains("worker 0" + cause) || Contains("worker 1" + cause));
  CHECK_THAT(text, !(Contains("worker 0" + cause) && Contains("worker 1" + cause)));
  CHECK_THAT(text, Contains("fibre \"holds a worker\", ready or running"));
  CHECK_THAT(text, Contains(": 3 live fibres\n") && Catch::EndsWith("exit 0"));
}

TEST_CASE("the signal is harmless before and after executors and while they come and go") {
  const std::string text = dumped_by([] {
    std::atomic<bool> is_over{false};
    const auto churn = [&](bool pooled) {
      while (!is_over) {
        auto ends = ramie::channel<int>();
        const auto job = [&]() -> task<> {
          for (int i = 0; i < 20; ++i) co_await ramie::spawn(take(ends.in));
          for (int i = 0; i < 10; ++i) co_await ends.out.write(i);
        };
        pooled ? ramie::pool(2).run(job) : ramie::run(job);
      }
    };
    quit();
    ramie::run(ramie::yield());
    quit();
    const std::jthread first(churn, false);
    const std::jthread second(churn, true);
    for (int i = 0; i < 100; ++i) quit();
    is_over = true;
  });
  CHECK_THAT(text, Catch::StartsWith("ramie: no dump: this process has not yet started"));
  CHECK_THAT(text, Contains("there is no scheduler or pool\n") && Catch::EndsWith("exit 0"));
}

// The sanitizers' own locks may stay held in the child of a program that has threads.
#if !UNDER_TSAN && !UNDER_ASAN
TEST_CASE("the child of a fork prints its own fibres once it runs any") {
  const std::string text = dumped_by([] {
    auto ends = ramie::channel<int>();
    ramie::scheduler inherited;
    inherited.spawn("inherited", take(ends.in));
    const ramie::pool left_behind(1);
    const std::string end = in_child([&] {
      quit();
      inherited.run();
      quit();
    });
    if (end != "exit 0") ::_exit(2);
  });
  CHECK_THAT(text, Catch::StartsWith("ramie: no dump: ") && Contains("\"inherited\", waiting"));
  CHECK_THAT(text, !Contains("\npool ") && Catch::EndsWith("exit 0"));
}
#endif

TEST_CASE("without the variable the signal is left alone") {
  const auto check = [] {
    ramie::run(ramie::yield());
    if (std::signal(SIGQUIT, SIG_DFL) != SIG_IGN) ::_exit(2);
  };
  CHECK(dumped_by(check, GENERATE(as<const char*>(), "", "0")) == "exit 0");
}

TEST_CASE("a program that handles the signal keeps its handler") {
  const auto check = [] {
    void (*const own)(int) = [](int /*number*/) {};
    static_cast<void>(std::signal(SIGQUIT, own));
    ::setenv("RAMIE_DUMP", "1", 1);
    ramie::run(ramie::yield());
    if (std::signal(SIGQUIT, SIG_DFL) != own) ::_exit(2);
  };
  CHECK(dumped_by(check, GENERATE(as<const char*>(), "0", "1")) == "exit 0");
}

}  // namespace
