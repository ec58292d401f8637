// Destructors that misbehave while their fibre, or its scheduler or pool, is being destroyed.
#include <ramie/ramie.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <chrono>
#include <csignal>
#include <memory>
#include <stdexcept>
#include <utility>

#include "tests/support/script.h"

namespace {

using ramie::task;

struct thrower {
  // NOLINTNEXTLINE(bugprone-exception-escape): that is the test.
  ~thrower() noexcept(false) { throw std::range_error("from a destructor"); }
};

task<> get_reaped() {
  const thrower local;
  const ramie::reader<int> in = ramie::channel<int>().in;
  co_await in.read();
}

TEST_CASE("a destructor that throws as its fibre is reaped aborts with a message") {
  std::array<int, 2> errors{};
  REQUIRE(pipe(errors.data()) == 0);
  const pid_t child = fork();
  if (child == 0) {
    const rlimit no_core{};
    setrlimit(RLIMIT_CORE, &no_core);
    static_cast<void>(std::signal(SIGABRT, SIG_DFL));
    dup2(errors[1], STDERR_FILENO);
    ramie::run(get_reaped());
    _exit(0);
  }
  close(errors[1]);
  std::array<char, 200> text{};
  CHECK(read(errors[0], text.data(), text.size() - 1) > 0);
  int status = 0;
  REQUIRE(waitpid(child, &status, 0) == child);
  close(errors[0]);
  CHECK((WIFSIGNALED(status) && WTERMSIG(status) == SIGABRT));
  CHECK_THAT(text.data(), Catch::Contains("a destructor threw while its task was being reaped"));
}

TEST_CASE("a destructor that throws as its task returns is that task's exception") {
  const auto job = []() -> task<> {
    const thrower local;
    co_await ramie::yield();
  };
  CHECK_THROWS_AS(ramie::run(job), std::range_error);
}

task<> throw_it(std::shared_ptr<void> thrown) {
  co_await ramie::yield();
  throw std::move(
      thrown);  // NOLINT(cert-err09-cpp,cert-err61-cpp,misc-throw-by-value-catch-by-reference)
}

TEST_CASE("a fibre that an unjoined exception spawns as its executor closes is ended too") {
  const unsigned workers = GENERATE(0U, 2U);
  ramie::handle<> late;
  const auto close_with = [&](auto&& executor, auto let_run) {
    const auto spawn_late = [&late, &executor](void* /*nothing*/) {
      late = executor.spawn(ramie::sleep_for(std::chrono::hours(1)));
    };
    const auto failing = executor.spawn(throw_it({nullptr, spawn_late}));
    let_run(executor, failing);
  };
  if (workers == 0) {
    close_with(ramie::scheduler(), [](ramie::scheduler& s, const ramie::handle<>& failing) {
      s.spawn([&]() -> task<> {
        while (!failing.done()) co_await ramie::yield();
        s.stop();
      });
      s.run();
    });
  } else {
    close_with(ramie::pool(workers), [](ramie::pool& /*pool*/, const ramie::handle<>& failing) {
      REQUIRE(eventually([&] { return failing.done(); }));
    });
  }
  REQUIRE(late);
  CHECK(late.done());
}

}  // namespace
