// fork() and exit().
#include <ramie/gc/gc.h>
#include <ramie/io/file/open_file.h>
#include <ramie/io/io.h>
#include <ramie/ramie.h>

#include <csignal>
#include <cstdlib>
#include <latch>
#include <memory>
#include <mutex>
#include <string>
#include <thread>
#include <utility>

#include "tests/support/child_process.h"
#include "tests/support/errors.h"
#include "tests/support/sanitizers.h"
#include "tests/support/script.h"

namespace {

namespace io = ramie::io;
using ramie::task;

task<int> answer() { co_return 42; }

void ensure_refused(const std::function<void()>& use) {
  ensure(text_of_thrown<ramie::usage_error>(use).find("fork()") != std::string::npos);
}

// Blocks its thread until the process ends.
void sleep_for_good() {
  for (;;) ::pause();
}

// The sanitizers' own locks may stay held in the child of a program that has threads.
#if !UNDER_TSAN && !UNDER_ASAN

task<> use_everything(int signal, const io::pipe_ends& common) {
  const io::signals caught({signal});
  ensure(::raise(signal) == 0);
  const int number = co_await caught.next();
  ensure(number == signal);
  const int offloaded = co_await io::offload([] { return 7; });
  ensure(offloaded == 7);
  co_await ramie::select(common.in.readable(), ramie::after(std::chrono::microseconds(1)));
  ramie::gc::collect();
}

TEST_CASE("a child can use all of ramie, whatever its parent's threads were doing") {
  const io::pipe_ends common = io::pipe();
  const std::jthread runner([&](const std::stop_token& stop) {
    while (!stop.stop_requested()) ramie::run(use_everything(SIGUSR1, common));
  });
  ramie::pool busy(2);
  busy.spawn([&]() -> task<> {
    for (;;) co_await use_everything(SIGUSR2, common);
  });
  for (int round = 0; round < 40; ++round) {
    REQUIRE(in_child([&] {
              ramie::run(use_everything(SIGUSR1, common));
              ramie::pool(2).run(use_everything(SIGUSR2, common));
            }) == "exit 0");
  }
}

TEST_CASE("an inherited pool refuses to be used, and can be destroyed") {
  auto workers = std::make_unique<ramie::pool>(2);
  auto [out, in] = ramie::shared_channel<int>();
  const ramie::handle<int> reading = workers->spawn(in.read());
  CHECK(in_child([&] {
          ensure_refused([&] { workers->run(answer()); });
          ensure_refused([&] { workers->spawn(answer()); });
          ensure_refused([&] { workers->wait(); });
          ensure_refused([&] { static_cast<void>(workers->snapshot()); });
          ensure_refused([&] { reading.blocking_join(); });
          workers->stop();
          workers.reset();
        }) == "exit 0");
  CHECK(out.blocking_offer(5));
  CHECK(reading.blocking_join() == 5);
}

TEST_CASE("a scheduler stays with the thread that was running it at a fork") {
  auto s = std::make_unique<ramie::scheduler>();
  std::latch is_running(1);
  const ramie::handle<> sleeper = s->spawn([&]() -> task<> {
    is_running.count_down();
    co_await ramie::sleep_for(std::chrono::hours(1));
  });
  const std::jthread runner([&] { s->run(); });
  is_running.wait();
  CHECK(in_child([&] {
          ensure_refused([&] { s->run(); });
          ensure_refused([&] { s->run_ready(); });
          sleeper.cancel();
          s.reset();
        }) == "exit 0");
  sleeper.cancel();
}

TEST_CASE("a child does not wait for a call that its parent has offloaded") {
  auto s = std::make_unique<ramie::scheduler>();
  std::latch has_begun(1);
  std::latch may_end(1);
  const ramie::handle<> call = s->spawn(io::offload([&] {
    has_begun.count_down();
    may_end.wait();
  }));
  s->run_ready();
  has_begun.wait();
  CHECK(in_child([&] { s.reset(); }) == "exit 0");
  CHECK(in_child([&] { ensure_refused([&] { s->run(call.join()); }); }) == "exit 0");
  call.cancel();
  s->run_ready();  // the fibre now only waits for the call
  CHECK(in_child([&] { s->run(); }) == "exit 0");
  CHECK(in_child([&] { s.reset(); }) == "exit 0");
  may_end.count_down();
  s.reset();
}

TEST_CASE("a wait for a descriptor that a fork has copied ends in both processes") {
  const io::pipe_ends ends = io::pipe();
  ramie::scheduler s;
  const ramie::handle<> waiting = s.spawn(ends.in.readable());
  s.run_ready();
  CHECK(in_child([&] {
          s.run_ready();
          ramie::run(ends.out.write("!"));
          s.run(waiting.join());
        }) == "exit 0");
  s.run_ready();
  CHECK(waiting.done());
}

TEST_CASE(
    "the child of a fork leaves a select of shared channels alone, and cannot wait for a child") {
  ramie::scheduler s;
  const auto busy = ramie::shared_channel<int>();
  const auto idle = ramie::shared_channel<int>();
  s.spawn(ramie::select(busy.in.read(), idle.in.read()));
  const io::child sleeper = io::start({"sleep", "100"});
  const auto ended = s.spawn(sleeper.wait());
  s.run_ready();
  const std::lock_guard held(*core_of(busy.in));  // as by a thread that the fork leaves behind
  CHECK(in_child([&] {
          s.run_ready();
          ensure_refused([&] { static_cast<void>(ended.result()); });
        }) == "exit 0");
}

TEST_CASE("a scheduler with a host descriptor belongs to the first process to run it again") {
  ramie::scheduler s;
  const io::descriptor events = io::host_descriptor(s);
  s.run_ready();
  CHECK(in_child([] {}) == "exit 0");
  CHECK_NOTHROW(s.run_ready());
  CHECK(in_child([&] {
          s.run_ready();
          const ramie::handle<int> later = s.spawn(answer());
          ramie::run(events.readable());
          ensure(s.run(later.join()) == 42);
        }) == "exit 0");
  CHECK_MISUSE(s.run(answer()), "only one process may run");
}

TEST_CASE("a scheduler that had timed turns at a fork keeps its deadlines in the child") {
  using namespace std::chrono_literals;
  ramie::scheduler s;
  const auto steps_before_timeout = [&] {
    int steps = 0;
    const auto step = [&](int /*value*/) {
      std::this_thread::sleep_for(1ms);
      ++steps;
    };
    static_cast<void>(s.run(ramie::timeout(5ms, ramie::repeat(1) | ramie::for_each(step))));
    return steps;
  };
  CHECK(steps_before_timeout() < 100);
  CHECK(in_child([&] { ensure(steps_before_timeout() < 100); }) == "exit 0");
}

#endif

TEST_CASE("a scheduler that was idle at a fork goes on in both processes") {
  ramie::scheduler s;
  const ramie::handle<int> waiting = s.spawn(answer());
  const auto finish = [&] { ensure(s.run(waiting.join()) == 42); };
  CHECK(in_child(finish) == "exit 0");
  CHECK_NOTHROW(finish());
}

TEST_CASE("a child can write to a stream that was locked for a transfer at the fork") {
  const io::pipe_ends ends = io::pipe();
  {
    const std::lock_guard guard(ramie::detail::file_of(ends.out)->waiters.transfer_lock);
    REQUIRE(in_child([&] { ramie::run(ends.out.write("from the child")); }) == "exit 0");
  }
  ends.out.close();
  std::string text;
  ramie::run(ends.in.read_to_end(text));
  CHECK(text == "from the child");
}

TEST_CASE("a signal to a child has its former effect, and does not reach the parent") {
  static_cast<void>(std::signal(SIGUSR1, SIG_DFL));
  const io::signals caught{SIGUSR1, SIGUSR2};
  const pid_t child = start_child(sleep_for_good);
  ::kill(child, SIGUSR1);
  CHECK(end_of(child) == "signal " + std::to_string(SIGUSR1));
  REQUIRE(::raise(SIGUSR2) == 0);
  CHECK(in_child([&] { ensure_refused([&] { ramie::run(caught.next()); }); }) == "exit 0");
  CHECK(ramie::run(caught.next()) == SIGUSR2);
}

#if !UNDER_TSAN  // it lets no child of a program with threads start another

// Its destructor runs inside exit().
ramie::detail::executor_api& global_executor(bool is_pool) {
  if (is_pool) {
    static ramie::pool workers(2);
    return workers;
  }
  static ramie::scheduler alone;
  return alone;
}

task<> exit_in_fibre() {
  co_await ramie::yield();
  std::exit(7);
}

TEST_CASE("exit() ends the process from a fibre or an offloaded call of a global executor") {
  const bool is_pool = GENERATE(false, true);
  const bool offloads = GENERATE(false, true);
  CAPTURE(is_pool, offloads);
  CHECK(in_child([&] {
          int status = 7;  // borrowed, so that the fibre waits for the call
          const auto leave = [&status] { std::exit(status); };
          global_executor(is_pool).spawn(ramie::sleep_for(std::chrono::hours(1)));
          global_executor(is_pool).run(offloads ? io::offload(leave) : exit_in_fibre());
        }) == "exit 7");
}

TEST_CASE("exit() in a fibre does not wait for a worker that is blocked") {
  CHECK(in_child([] {
          std::latch is_blocked(1);
          global_executor(true).spawn([&]() -> task<> {
            is_blocked.count_down();
            sleep_for_good();
            co_return;
          });
          is_blocked.wait();
          ramie::run(exit_in_fibre());
        }) == "exit 7");
}

TEST_CASE("an ordinary exit() destroys the fibres of a global executor") {
  const bool is_pool = GENERATE(false, true);
  CHECK(in_child([&] {
          const auto leave = [](void* /*nothing*/) { ::_exit(7); };
          global_executor(is_pool).spawn(
              [held = std::shared_ptr<void>(nullptr, leave)]() -> task<> {
                co_await ramie::sleep_for(std::chrono::hours(1));
              });
          std::exit(8);
        }) == "exit 7");
}

TEST_CASE("a fibre that destroys its own pool without exit() still aborts") {
  CHECK(in_child([] {
          auto* const workers = new ramie::pool(1);
          workers->spawn([workers]() -> task<> {
            delete workers;
            co_return;
          });
          sleep_for_good();
        }) == "signal " + std::to_string(SIGABRT));
}

#endif

}  // namespace
