#include <poll.h>
#include <ramie/io/system_call.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <array>
#include <csignal>
#include <stdexcept>
#include <thread>
#include <vector>

#include "tests/io/fixtures.h"
#include "tests/io/shortages.h"
#include "tests/support/child_process.h"
#include "tests/support/errors.h"
#include "tests/support/sanitizers.h"
#include "tests/support/standard_error.h"

namespace {

using command = std::vector<std::string>;

command shell(const std::string& script) { return {"sh", "-c", script}; }

// It prints a line once it is deaf to SIGTERM.
const command stubborn = shell("trap '' TERM; echo; exec sleep 1000");

// Whether every process has let go of the pipe, once this one has.
bool is_deserted(const io::pipe_ends& lifeline) {
  lifeline.out.close();
  pollfd question{.fd = lifeline.in.native_handle(), .events = 0, .revents = 0};
  return ::poll(&question, 1, 0) == 1;
}

// Not even one that has ended and has not been waited for.
bool has_no_children() {
  siginfo_t found{};
  return ::waitid(P_ALL, 0, &found, WEXITED | WNOHANG | WNOWAIT) < 0 && errno == ECHILD;
}

std::string output_of(const command& words, io::child_options options = {}) {
  options.out = io::piped;
  const io::child started = io::start(words, options);
  const std::string text = ramie::run(receive_all(started.out()));
  CHECK(ramie::run(started.wait()).success());
  return text;
}

ramie::sink_of<std::string, std::string> joined() {
  return ramie::fold(std::string(), [](std::string& all, const std::string& one) { all += one; });
}

// It gives nothing, and never ends.
ramie::source_of<std::string> silence() {
  return ramie::source([](ramie::writer<std::string>) -> task<> { co_await ramie::after(1h); });
}

}  // namespace

TEST_CASE("a plain wait ends a child's input, and a wait that may be cut short does not") {
  auto on = each_real_executor();
  const io::child sort = io::start({"sort", "-u"}, {.in = io::piped, .out = io::piped});
  on.run(sort.in().write("b\na\n"));
  CHECK_FALSE(on.run(ramie::timeout(1ms, sort.wait())));
  CHECK(on.run(ramie::select(sort.wait(), ramie::after(1ms))).index() == 1);
  const io::exit_status status = on.run([&]() -> task<io::exit_status> {
    co_await sort.in().write("b\nc\n");
    co_return co_await sort.wait();
  });
  CHECK(status.success());
  CHECK(on.run(receive_all(sort.out())) == "a\nb\nc\n");
}

TEST_CASE("a child that has exited before anybody waits keeps its status") {
  auto on = each_real_executor();
  const io::child quick = io::start(shell("exit 3"));
  siginfo_t found{};
  ::waitid(P_PID, quick.id(), &found, WEXITED | WNOWAIT);
  quick.send_signal(SIGKILL);
  CHECK(on.run(quick.wait()).code == 3);
  CHECK(on.run(quick.wait()).to_string() == "exited with status 3");
  CHECK(has_no_children());
}

TEST_CASE("all who wait for a child learn of the signal that ends it") {
  auto on = each_real_executor();
  const io::child sleeper = io::start({"sleep", "1000"});
  const auto [first, second, unused] =
      on.run(ramie::all(sleeper.wait(), sleeper.wait(), [&]() -> task<> {
        co_await until_waiting(on, 2);
        sleeper.send_signal(SIGKILL);
      }));
  CHECK(first.signal == SIGKILL);
  CHECK_FALSE(second.success());
  CHECK_THAT(second.to_string(), Contains("was ended by signal 9"));
}

TEST_CASE("a child gets its arguments as they are, its directory and its environment") {
  CHECK(output_of({"printf", "%s|", "$HOME *", ""}) == "$HOME *||");
  CHECK(output_of({"pwd"}, {.directory = "/proc"}) == "/proc\n");
  ::setenv("KEPT", "1", 1);
  ::setenv("CHANGED", "2", 1);
  ::setenv("REMOVED", "3", 1);
  CHECK(output_of(shell("echo $KEPT $CHANGED ${REMOVED-none}"),
                  {.environment = {{"CHANGED", "4"}, {"REMOVED", std::nullopt}}}) == "1 4 none\n");
  CHECK(output_of({"env"}, {.environment = {{"A", "b"}}, .inherits_environment = false}) ==
        "A=b\n");
}

TEST_CASE("a child's standard streams may be null or given") {
  const scratch_file file("text");
  CHECK(output_of({"cat"}, {.in = io::null}).empty());
  CHECK(output_of({"cat"}, {.in = io::open(file.path)}) == "text");

  const io::stream log = io::create(file.path);
  ramie::run(io::start(shell("echo 1; echo 2 >&2"), {.out = log, .err = log}).wait());
  CHECK(ramie::run(receive_all(io::open(file.path))) == "1\n2\n");
  CHECK((::fcntl(log.native_handle(), F_GETFL) & O_NONBLOCK) == 0);

  // Our standard output is meant, although the child's is set first.
  const std::string ours = std::filesystem::read_symlink("/proc/self/fd/1");
  CHECK(output_of({"readlink", "/proc/self/fd/2"}, {.err = io::standard_output()}) == ours + '\n');
}

TEST_CASE("what cannot be started is an error that names the cause") {
  const std::ptrdiff_t descriptors = open_descriptors();
  const auto failure_with = [](const command& words, const io::child_options& options) {
    return failure_in([&] { return io::start(words, options); }).text;
  };
  CHECK(failure_with({"no-such-program"}, {.in = io::piped}) ==
        "cannot start no-such-program: No such file or directory");
  CHECK(failure_with({"/dev/null"}, {}) == "cannot start /dev/null: Permission denied");
  CHECK_THAT(failure_with({"true"}, {.directory = "/no/such"}), Contains("true in /no/such"));
  CHECK_THAT(failure_with({"echo", std::string(1, '\0')}, {}), Contains("NUL"));
  const io::stream closed = io::open("/dev/null");
  closed.close();
  CHECK_THAT(failure_with({"true"}, {.in = closed}), Contains("has been closed"));
  CHECK(open_descriptors() == descriptors);

  CHECK_MISUSE(io::start({}), "name of a program");
  CHECK_MISUSE(io::start({"true"}, {.environment = {{"A=b", ""}}}), "'A=b'");
  CHECK_MISUSE(io::start({"true"}).out(), ".out = io::piped");
  CHECK_MISUSE(io::child().wait(), "the child is empty");
  CHECK_MISUSE(io::through({"cat"}, {.out = io::null}), "leave out .in and .out");
  CHECK_MISUSE(io::through({"cat"}, {.err = io::piped}), "nobody could read");
  CHECK(has_no_children());
}

TEST_CASE("a child gets only its three descriptors, even while others start") {
  const command list{"ls", "/proc/self/fd"};
  const std::string alone = "0\n1\n2\n3\n";  // the last is that of the listing
  const auto inheritable = io::descriptor::adopt(::fcntl(STDERR_FILENO, F_DUPFD, 20));
  std::string without_close_range = alone;
  without_system_call(ramie::detail::close_range_call, [&] {
    without_close_range = ramie::run(just("") | io::through(list) | joined());
  });
  CHECK(without_close_range == alone);
  std::vector<task<std::string>> runs(16);
  for (auto& each : runs) each = just("") | io::through(list) | joined();
  CHECK(ramie::pool(4).run(ramie::all(std::move(runs))) == std::vector(16, alone));
}

TEST_CASE("a child inherits neither a blocked signal nor an ignored SIGPIPE") {
  sigset_t blocked;
  ::sigemptyset(&blocked);
  ::sigaddset(&blocked, SIGUSR1);
  ::pthread_sigmask(SIG_BLOCK, &blocked, nullptr);
  const auto former = std::signal(SIGPIPE, SIG_IGN);
  for (const int number : {SIGUSR1, SIGPIPE}) {
    const io::child sleeper = io::start({"sleep", "20"});
    sleeper.send_signal(number);
    CHECK(ramie::run(sleeper.wait()).signal == number);
  }
  static_cast<void>(std::signal(SIGPIPE, former));
  ::pthread_sigmask(SIG_UNBLOCK, &blocked, nullptr);
}

TEST_CASE("a status that the system has thrown away is an error, and never a success") {
  const auto former = std::signal(SIGCHLD, SIG_IGN);
  CHECK_THAT(failure_in([] { return ramie::run(io::start({"false"}).wait()); }).text,
             Contains("SIGCHLD is ignored"));
  static_cast<void>(std::signal(SIGCHLD, former));
}

TEST_CASE("a child may write much while it is fed much") {
  auto on = each_real_executor();
  const std::string text = counting_text(2 << 20);
  const auto twice = just(text) | io::through({"cat"}) | io::through({"cat"}) | joined();
  CHECK((on.run(twice) == text));
  CHECK(has_no_children());
}

TEST_CASE("through throws if its child fails, and just ends if that succeeds without reading") {
  auto on = each_real_executor();
  const ramie::source_of<std::string> endless = ramie::repeat(std::string("y\n"));
  CHECK(printed_by([&] {
          CHECK(on.run(endless | io::through({"head", "-n", "2"}) | joined()) == "y\ny\n");
        }).empty());
  CHECK(on.run(silence() | io::through({"echo", "hi"}) | joined()) == "hi\n");
  CHECK(text_of_thrown<io::child_failed>([&] {
          on.run(endless | io::through(shell("exit 4")) | joined());
        }) == "sh exited with status 4");
  CHECK(has_no_children());
}

TEST_CASE("a child never takes an error before it for the end of its input") {
  auto on = each_real_executor();
  const scratch_file verdict;
  const auto ready = io::pipe();
  const auto failing = ramie::source([&](ramie::writer<std::string> out) -> task<> {
    co_await out.write("half");
    co_await receive(ready.in);
    throw std::runtime_error("broken");
  });
  const auto commit = io::through(
      shell("trap '' TERM; echo >&2; read line; echo committed >" + verdict.path.string()),
      {.err = ready.out, .grace = 50ms});
  CHECK_THROWS_WITH(on.run(failing | commit | joined()), "broken");
  CHECK(has_no_children());
  CHECK(std::filesystem::is_empty(verdict.path));
}

TEST_CASE("a cancelled child is asked to end, and has real time to clean up") {
  auto on = each_executor();
  const scratch_file verdict;
  const auto tidy = shell("trap 'sleep 0.02; echo tidy >" + verdict.path.string() +
                          "; exit' TERM; echo; while :; do sleep 0.01; done");
  on.run(just("") | io::through(tidy, {.grace = 1h}) | ramie::take(1) | joined());
  CHECK(has_no_children());
  CHECK(ramie::run(receive_all(io::open(verdict.path))) == "tidy\n");
}

TEST_CASE("a child that ignores SIGTERM is killed and waited for, however its owner goes") {
  auto on = each_real_executor();
  const auto stage = silence() | io::through(stubborn, {.grace = 20ms});
  const auto [out, in] = ramie::shared_channel<std::string>(1);
  const auto own_child = [&, &out = out]() -> task<> {
    const io::child deaf = io::start(stubborn, {.out = io::piped, .grace = 20ms});
    std::string line = co_await receive(deaf.out());
    co_await out.write(std::move(line));
    co_await deaf.wait();
  };
  SECTION("a stage is cancelled") { on.run(ramie::race(stage | ramie::into(out), in.read())); }
  SECTION("a fibre that holds it is cancelled") { on.run(ramie::race(own_child, in.read())); }
  SECTION("the executor is destroyed") {
    GENERATE(false, true) ? on.spawn(own_child) : on.spawn(stage | ramie::into(out));
    on.spawn([&, &in = in]() -> task<> {
      co_await in.read();
      on->stop();
    });
    on.finish();
    on.destroy();
  }
  SECTION("it is dropped outside any fibre") {
    const io::child deaf = io::start(stubborn, {.out = io::piped, .grace = 20ms});
    on.run(receive(deaf.out()));
  }
  CHECK(has_no_children());
}

TEST_CASE("other fibres run while a child has its grace time") {
  const pid_t id = ramie::run([]() -> task<pid_t> {
    io::child deaf = io::start(stubborn, {.out = io::piped, .grace = 1h});
    co_await receive(deaf.out());
    const pid_t dropped = std::exchange(deaf, {}).id();
    co_await ramie::sleep_for(1ms);
    co_return ::kill(dropped, SIGKILL) == 0 ? dropped : 0;
  });
  CHECK(id > 0);
  CHECK(has_no_children());
}

// The undefined-behaviour sanitizer needs a descriptor on first meeting a type.
#if !UNDER_ASAN
TEST_CASE("other fibres run during a grace time even if no descriptor is left") {
  std::optional<descriptor_famine> famine;
  const bool was_running = ramie::run([&]() -> task<bool> {
    io::child deaf = io::start(stubborn, {.out = io::piped, .grace = 1h});
    const io::stream kept = deaf.out();
    co_await receive(kept);
    famine.emplace();
    const pid_t dropped = std::exchange(deaf, {}).id();
    const descriptor_famine of_what_it_has_freed;
    co_await ramie::sleep_for(1ms);
    co_return ::kill(dropped, SIGKILL) == 0;
  });
  CHECK(was_running);
}
#endif

TEST_CASE("a child that is stopped leaves no descendant running") {
  auto on = each_real_executor();
  const bool has_own_group = GENERATE(false, true);
  const std::string script =
      GENERATE("sh -c 'echo; exec sleep 1000'; true", "sleep 1000 & exec echo",
               "(trap '' TERM; echo; exec sleep 1000) & wait",
               "(env -i setsid sh -c 'echo; exec sleep 1000' &); exec sleep 1000",
               "prlimit --locks=9 sh -c 'echo; exec sleep 1000'; true");
  CAPTURE(script, has_own_group);
  if (script.starts_with("prlimit") && !std::filesystem::exists("/proc/thread-self/children")) {
    WARN("this kernel does not list a process's children");
    return;
  }
  const auto lifeline = io::pipe();
  const io::child_options options{
      .err = lifeline.out, .grace = 20ms, .own_process_group = has_own_group};
  on.run(silence() | io::through(shell(script), options) | ramie::take(1) | joined());
  CHECK(is_deserted(lifeline));
}

TEST_CASE("what a child leaves behind is let be only if it has exited of its own accord") {
  const auto lifeline = io::pipe();
  const auto input = io::pipe();
  const bool is_killed = GENERATE(false, true);
  {
    const io::child parent =
        io::start(shell(is_killed ? "sleep 1000 & echo; wait" : "exec 3<&0; cat <&3 & echo"),
                  {.in = input.in, .out = io::piped, .err = lifeline.out});
    ramie::run(receive(parent.out()));
    if (is_killed) parent.send_signal(SIGKILL);
    ramie::run(parent.wait());
  }
  CHECK(is_deserted(lifeline) == is_killed);
}

#if !UNDER_TSAN  // it lets no child of a program with threads start another
TEST_CASE("by default a child can read the terminal") {
  const auto master = io::stream::adopt(::posix_openpt(O_RDWR | O_NOCTTY));
  REQUIRE(::unlockpt(master.native_handle()) == 0);
  CHECK(in_child([&] {
          ::setsid();
          const auto terminal =
              io::descriptor::adopt(::open(::ptsname(master.native_handle()), O_RDWR));
          ramie::run(master.write("secret\n"));
          ::_exit(ramie::run(io::start(shell("read word </dev/tty; exit ${#word}")).wait()).code);
        }) == "exit 6");
}
#endif

TEST_CASE("exit() stops children before their input ends, and a fork's exit() does not") {
  const scratch_file verdict;
  const auto lifeline = io::pipe();
  const io::child bystander = io::start({"sleep", "1000"});
  const auto leave = [&]() -> task<> {
    const io::child commit = io::start(
        shell("trap '' TERM; sleep 1000 & echo; cat; echo committed >" + verdict.path.string()),
        {.in = io::piped, .out = io::piped, .err = lifeline.out, .grace = 50ms});
    char ready = 0;
    std::exit(::read(commit.out().native_handle(), &ready, 1) == 1 ? 3 : 4);
    co_return;
  };
  CHECK(in_child([&] { ramie::run(leave); }) == "exit 3");
  CHECK(is_deserted(lifeline));
  CHECK(std::filesystem::is_empty(verdict.path));
  CHECK_FALSE(ramie::run(ramie::timeout(1ms, bystander.wait())));
}

TEST_CASE("a signal for a child with its own process group reaches its children") {
  const io::child parent =
      io::start(shell("sleep 1000 & echo; wait"), {.out = io::piped, .own_process_group = true});
  ramie::run(receive(parent.out()));
  parent.send_signal(SIGKILL);
  CHECK(ramie::run(receive_all(parent.out())).empty());  // sleep has let go of the pipe
}

TEST_CASE("a child needs no thread, unless there is no pidfd") {
  const auto echo = just("text") | io::through({"cat"}) | joined();
  const auto threads = [] {
    return std::distance(std::filesystem::directory_iterator("/proc/self/task"), {});
  };
  const auto before = threads();
  const io::child sleeper = io::start({"sleep", "1000"});
  CHECK(threads() <= before);

  std::string text;
  if (without_system_call(SYS_pidfd_open, [&] { text = ramie::run(echo); })) CHECK(text == "text");
}

TEST_CASE("all that a child has printed arrives before its failure") {
  test_executor on = each_executor({});
  std::vector<std::string> lines;
  CHECK_THROWS_AS(on.run(ramie::from(command{}) | io::through(shell("seq 200; exit 1")) |
                         io::split_lines() | ramie::into(lines)),
                  io::child_failed);
  CHECK(lines.size() == 200);
}

#if !UNDER_TSAN  // it lets no child of a program with threads start another
TEST_CASE("the output of a child that exit() has stopped replaces no file") {
  const scratch_folder folder;
  const auto leave = [&] {
    const io::child slow = io::start(stubborn, {.out = io::piped, .grace = 100ms});
    const io::child cut = io::start(shell("echo; exec sleep 1000"), {.out = io::piped});
    ramie::run(receive(slow.out()));
    const auto start_exit = [](const std::string& /*line*/) {
      std::thread([] { std::exit(3); }).detach();
    };
    ramie::run(io::lines(cut.out()) | ramie::inspect(start_exit) |
               io::write_lines(folder.path / "file"));
    ::pause();
  };
  CHECK(in_child(leave) == "exit 3");
  CHECK(folder.size() == 0);
}
#endif
