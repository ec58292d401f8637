// Streams over files, pipes and terminals.
#include <sys/stat.h>
#include <termios.h>

#include <array>
#include <atomic>
#include <barrier>
#include <csignal>
#include <thread>
#include <tuple>

#include "tests/io/fixtures.h"
#include "tests/support/errors.h"

namespace {

// A pseudo-terminal: what is written to `keyboard` is typed on `line`, without an echo.
struct terminal {
  terminal() {
    const int master = ::posix_openpt(O_RDWR | O_NOCTTY);
    REQUIRE(master >= 0);
    REQUIRE(::unlockpt(master) == 0);
    keyboard = io::stream::adopt(master);
    line = io::descriptor::adopt(::open(::ptsname(master), O_RDWR | O_NOCTTY));
    termios mode{};
    ::tcgetattr(line.native_handle(), &mode);
    mode.c_lflag &= ~tcflag_t{ECHO};
    ::tcsetattr(line.native_handle(), TCSANOW, &mode);
  }

  io::stream keyboard;
  io::descriptor line;
};

auto typed_lines(std::vector<std::string>& lines, std::size_t most = 100) {
  return io::lines(io::standard_input()) | ramie::take(most) | ramie::into(lines);
}

}  // namespace

TEST_CASE("a file is created, appended to, read and emptied") {
  auto on = each_real_executor();
  const scratch_file file("stale text");
  on.run(io::create(file.path).write("one"));
  on.run(io::append(file.path).write(std::string(" two")));
  CHECK(on.run(receive_all(io::open(file.path))) == "one two");
  on.run(io::create(file.path).write(""));
  CHECK(on.run(receive_all(io::open(file.path))).empty());
}

TEST_CASE("a file that is not in the page cache is read whole, though reads keep timing out") {
  auto on = each_real_executor();
  const std::string text = counting_text(1 << 20);
  const scratch_file file(text);
  const io::stream in = io::open(file.path);
  ::fdatasync(in.native_handle());
  ::posix_fadvise(in.native_handle(), 0, 0, POSIX_FADV_DONTNEED);
  std::string copy;
  while (!on.run(ramie::timeout(20us, in.read_to_end(copy)))) {
  }
  CHECK((copy == text));
}

TEST_CASE("opening a file waits for the holder of a lease to let go") {
  const scratch_file file;
  const io::descriptor held = io::descriptor::adopt(::open(file.path.c_str(), O_RDWR));
  const int number = held.native_handle();
  ::fcntl(number, F_SETSIG, SIGURG);  // the request to let go, which is ignored by default
  if (::fcntl(number, F_SETLEASE, F_WRLCK) != 0) {
    WARN("this file system has no leases");
    return;
  }
  const auto opener = GENERATE(&io::open, &io::create, &io::append);
  const std::jthread holder([&] {
    while (::fcntl(number, F_GETLEASE) == F_WRLCK) std::this_thread::sleep_for(1ms);
    ::fcntl(number, F_SETLEASE, F_UNLCK);
  });
  CHECK(opener(file.path));
}

TEST_CASE("devices and files that the kernel makes up can be read") {
  CHECK(ramie::run(receive_all(io::open("/dev/null"))).empty());
  CHECK(ramie::run(receive(io::open("/dev/zero"))) == std::string(100, '\0'));
  CHECK_THAT(ramie::run(receive_all(io::open("/proc/self/status"))), Contains("Pid:"));
}

TEST_CASE("errors name the file and keep the system's code") {
  const scratch_file file;
  const std::string missing = file.path.string() + ".missing";
  failure failed = failure_in([&] { return io::open(missing); });
  CHECK(failed.code == std::errc::no_such_file_or_directory);
  CHECK_THAT(failed.text, Contains("cannot open " + missing));

  failed = failure_in([&] { return io::create(missing + "/x"); });
  CHECK_THAT(failed.text, Contains("cannot create " + missing + "/x"));

  failed = ramie::run(failure_of(receive(io::open(file.path.parent_path()))));
  CHECK(failed.code == std::errc::is_a_directory);
  CHECK_THAT(failed.text, Contains("cannot read " + file.path.parent_path().string()));

  failed = ramie::run(failure_of(io::append("/dev/full").write("x")));
  CHECK(failed.code == std::errc::no_space_on_device);
  CHECK_THAT(failed.text, Contains("cannot write to /dev/full"));

  failed = failure_in([&] { return io::open(file.path.string() + '\0' + "tail"); });
  CHECK(failed.code == std::errc::invalid_argument);
}

TEST_CASE("the wrong end of a pipe, or an empty buffer, is an error and not a hang") {
  const auto ends = io::pipe();
  CHECK(ramie::run(failure_of(receive(ends.out))).code == std::errc::bad_file_descriptor);
  CHECK(ramie::run(failure_of(ends.in.write("x"))).code == std::errc::bad_file_descriptor);
  CHECK_MISUSE(ramie::run(ends.in.read_some(std::span<char>())), "empty buffer");
}

TEST_CASE("far more than a pipe holds goes through it in pieces") {
  auto on = each_real_executor();
  auto [out, in] = io::pipe();
  const std::string text = counting_text(1 << 20);
  on.spawn(send_and_drop(std::move(out), text));
  CHECK((on.run(receive_all(in)) == text));
}

TEST_CASE("a named pipe waits for its first writer, and carries more than it holds") {
  auto on = each_real_executor();
  const scratch_file file;
  ::unlink(file.path.c_str());
  REQUIRE(::mkfifo(file.path.c_str(), 0600) == 0);
  const std::string text = counting_text(200'000);
  on.run([&]() -> task<> {
    const auto reader = co_await ramie::spawn(receive_all(io::open(file.path)));
    co_await until_waiting(on);
    io::stream blocking = io::stream::adopt(::open(file.path.c_str(), O_WRONLY));
    co_await ramie::spawn(send_and_drop(std::move(blocking), text));
    const std::string copy = co_await reader.join();
    CHECK((copy == text));
  });
}

// This guards against a fault of g++ 12's optimiser, which descriptor_arm.h describes.
TEST_CASE("a loop that begins with a read keeps its stream on every round") {
  const scratch_file file("abcdef");
  const auto pieces = [opened = io::open(file.path)](ramie::writer<std::string> out) -> task<> {
    const io::stream in = opened;
    std::array<char, 2> buffer{};
    while (const std::size_t count = co_await in.read_some(buffer)) {
      std::string piece(buffer.data(), count);
      co_await out.write(std::move(piece));
    }
  };
  std::vector<std::string> got;
  ramie::run(ramie::source(pieces) | ramie::into(got));
  CHECK(got == std::vector<std::string>{"ab", "cd", "ef"});
}

TEST_CASE("bytes go through as characters do") {
  const auto ends = io::pipe();
  const std::array<std::byte, 3> sent{std::byte{0}, std::byte{0xff}, std::byte{'\n'}};
  std::array<std::byte, 3> got{};
  ramie::run(ends.out.write(sent));
  CHECK(ramie::run(ends.in.read_some(got)) == 3);
  CHECK((got == sent));
}

TEST_CASE("a write to a pipe with no reader is an error, and raises no SIGPIPE") {
  auto on = each_real_executor();
  std::signal(SIGPIPE, SIG_DFL);
  const auto ends = io::pipe();
  on.run([&]() -> task<> {
    const auto writer = co_await ramie::spawn(failure_of(ends.out.write(counting_text(1 << 20))));
    co_await until_waiting(on);
    ends.in.close();
    const failure failed = co_await writer.join();
    CHECK(failed.code == std::errc::broken_pipe);
  });
  sigset_t blocked;
  ::pthread_sigmask(SIG_BLOCK, nullptr, &blocked);
  CHECK(::sigismember(&blocked, SIGPIPE) == 0);
}

TEST_CASE("a read that is cancelled as its data arrives loses none") {
  auto on = each_real_executor();
  const auto ends = io::pipe();
  on.run([&]() -> task<> {
    std::string text;
    const auto reader = co_await ramie::spawn(ends.in.fill(text, 4));
    co_await until_waiting(on);
    co_await ends.out.write("ab");
    reader.cancel();
    while (!reader.done()) co_await ramie::yield();
    co_await ends.out.write("cdef");
    const bool filled = co_await ends.in.fill(text, 4);
    CHECK(filled);
    CHECK(text == "abcd");
    ends.out.close();
    const bool overfilled = co_await ends.in.fill(text, 7);
    CHECK_FALSE(overfilled);
    CHECK(text == "abcdef");
  });
}

TEST_CASE("standard input may be a file") {
  auto on = each_real_executor();
  const scratch_file file("one\ntwo\n");
  const as_standard_input redirected(io::open(file.path));
  std::vector<std::string> lines;
  on.run(typed_lines(lines));
  CHECK(lines == std::vector<std::string>{"one", "two"});
}

TEST_CASE("a silent pipe or terminal on standard input holds up no pipeline, and keeps its flags") {
  auto on = each_real_executor();
  const terminal tty;
  const auto ends = io::pipe();
  const bool is_terminal = GENERATE(false, true);
  const as_standard_input redirected(is_terminal ? tty.line : ends.in);
  const int flags = ::fcntl(STDIN_FILENO, F_GETFL);
  REQUIRE((flags & O_NONBLOCK) == 0);
  std::vector<std::string> lines;
  on.run([&]() -> task<> {
    const auto pipeline = co_await ramie::spawn(typed_lines(lines, 1));
    co_await until_waiting(on);
    CHECK(::fcntl(STDIN_FILENO, F_GETFL) == flags);
    const io::stream& typist = is_terminal ? tty.keyboard : ends.out;
    co_await typist.write("first\n");
    co_await pipeline.join();

    // No read has been left behind to take the next line.
    co_await typist.write("second\n");
    const std::string rest = co_await receive(io::standard_input());
    CHECK(rest == "second\n");
  });
  CHECK(lines == std::vector<std::string>{"first"});
  CHECK(::fcntl(STDIN_FILENO, F_GETFL) == flags);
}

TEST_CASE("Ctrl-D ends the lines of a terminal") {
  auto on = each_real_executor();
  const terminal tty;
  const as_standard_input redirected(tty.line);
  std::vector<std::string> lines;
  on.run(ramie::all(typed_lines(lines), tty.keyboard.write("one\ntwo\4\4")));
  CHECK(lines == std::vector<std::string>{"one", "two"});
}

TEST_CASE("a terminal that is slow to read holds up only its writer") {
  auto on = each_real_executor();
  const terminal tty;
  const std::string text = counting_text(200'000);
  const bool is_borrowed = GENERATE(false, true);
  io::stream out =
      is_borrowed ? io::stream::borrow(tty.line.native_handle()) : io::stream(tty.line);
  on.run([&]() -> task<> {
    const auto writer = co_await ramie::spawn(send_and_drop(std::move(out), text));
    co_await until_waiting(on);
    const auto screen = co_await ramie::spawn(receive_all(tty.keyboard));
    co_await writer.join();
    tty.line.close();
    const std::string shown = co_await screen.join();
    CHECK((shown == text));
  });
}

TEST_CASE(
    "a write to a terminal's master waits while it is full, and fails if nobody can read it") {
  auto on = each_real_executor();
  const terminal tty;
  termios raw{};
  ::cfmakeraw(&raw);
  ::tcsetattr(tty.line.native_handle(), TCSANOW, &raw);
  const std::string text = counting_text(1 << 20);
  on.run([&]() -> task<> {
    const auto writer = co_await ramie::spawn(failure_of(tty.keyboard.write(text)));
    co_await until_waiting(on);
    std::string typed;
    const io::stream in(tty.line);
    co_await in.fill(typed, 200'000);
    CHECK(text.starts_with(typed));
    in.close();
    const failure failed = co_await writer.join();
    CHECK(failed.code == std::errc::io_error);
  });
}

TEST_CASE("a read that another handle of a named pipe wins does not block its thread") {
  const scratch_file file;
  ::unlink(file.path.c_str());
  REQUIRE(::mkfifo(file.path.c_str(), 0600) == 0);
  const io::stream out = io::stream::adopt(::open(file.path.c_str(), O_RDWR));
  // Both look for each byte, and the next comes only when both have stopped looking.
  std::barrier round(2, [&]() noexcept { std::ignore = ::write(out.native_handle(), "x", 1); });
  std::atomic<int> bytes = 0;
  constexpr int rounds = 1000;
  std::atomic<int> arrivals = 0;
  const auto compete = [&]() -> task<> {
    const io::stream in = io::stream::adopt(::open(file.path.c_str(), O_RDONLY));
    char byte = 0;
    for (int i = 1; i <= rounds; ++i) {
      round.arrive_and_wait();
      for (++arrivals; arrivals < 2 * i;) std::this_thread::yield();  // so that they start together
      const auto won = co_await ramie::select(in.read_some({&byte, 1}), ramie::otherwise());
      if (won.index() == 0) ++bytes;
    }
  };
  std::jthread rival([&] { ramie::run(compete()); });
  ramie::run(compete());
  rival.join();
  CHECK(bytes == rounds);
}

TEST_CASE("a borrowed named pipe keeps its flags, and ends when its lender closes it") {
  const scratch_file file;
  ::unlink(file.path.c_str());
  REQUIRE(::mkfifo(file.path.c_str(), 0600) == 0);
  const io::stream in = io::open(file.path);
  const int number = ::open(file.path.c_str(), O_WRONLY);
  const io::stream out = io::stream::borrow(number);
  ramie::run(out.write("all"));
  CHECK((::fcntl(number, F_GETFL) & O_NONBLOCK) == 0);
  ::close(number);
  CHECK(ramie::run(receive_all(in)) == "all");
}
