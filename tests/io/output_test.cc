// The sinks that gather their output for a stream.
#include <sys/socket.h>

#include <array>
#include <csignal>
#include <cstdlib>
#include <filesystem>
#include <functional>
#include <future>
#include <iostream>
#include <ranges>
#include <stdexcept>
#include <thread>
#include <vector>

#include "tests/io/fixtures.h"
#include "tests/support/child_process.h"
#include "tests/support/sanitizers.h"
#include "tests/support/script.h"
#include "tests/support/standard_error.h"

namespace {

std::string line_number(int number) { return "this is line " + std::to_string(number); }

std::string first_lines(int count) {
  std::string text;
  for (int i = 0; i < count; ++i) text += line_number(i) + '\n';
  return text;
}

// Counts in `given` the lines that the next part has taken, and ends with `last`.
ramie::source_of<std::string> numbered(int count, int& given, std::function<task<>()> last = {}) {
  return ramie::source([count, &given, last](ramie::writer<std::string> out) -> task<> {
    for (given = 0; given < count; ++given) co_await out.write(line_number(given));
    if (last) co_await last();
  });
}

task<> fail() {
  throw std::runtime_error("broken");
  co_return;
}

io::pipe_ends socket_pair(int type) {
  std::array<int, 2> numbers{};
  REQUIRE(::socketpair(AF_UNIX, type | SOCK_CLOEXEC, 0, numbers.data()) == 0);
  return {io::stream::adopt(numbers[0]), io::stream::adopt(numbers[1])};
}

io::pipe_ends each_conduit() { return GENERATE(0, 1) == 0 ? io::pipe() : socket_pair(SOCK_STREAM); }

}  // namespace

TEST_CASE("lines that come quickly share system calls") {
  const scratch_file file;
  int given = 0;
  const long before = calls_by_this_thread("syscw:");
  ramie::run(numbered(50'000, given) | io::write_lines(io::create(file.path)));
  // It takes a few dozen, but a slow build rightly writes up to half of the lines one by one.
  CHECK(calls_by_this_thread("syscw:") - before < 40'000);
  CHECK((ramie::run(receive_all(io::open(file.path))) == first_lines(50'000)));
}

TEST_CASE("lines that were given before an exit() are written") {
  const scratch_file file;
  int given = 0;
  const auto leave = []() -> task<> {
    std::exit(3);
    co_return;
  };
  CHECK(in_child([&] {
          ramie::run(numbered(1000, given, leave) | io::write_lines(io::create(file.path)));
        }) == "exit 3");
  CHECK((ramie::run(receive_all(io::open(file.path))) == first_lines(1000)));
}

#if !UNDER_TSAN  // it lets no child of a program with threads start another
TEST_CASE("exit() on any thread waits for a slow reader to take all that a sink has") {
  const auto ends = io::pipe();
  const auto ready = io::pipe();
  const std::string text = counting_text(200'000);
  const bool is_offloaded = GENERATE(false, true);
  const pid_t program = start_child([&] {
    ::dup2(ends.out.native_handle(), STDOUT_FILENO);
    const auto leave = [&]() -> task<> {
      co_await ramie::yield();
      static_cast<void>(::write(ready.out.native_handle(), "!", 1) == 1);
      if (is_offloaded) co_await io::offload([] { std::exit(3); });
      std::exit(3);
    };
    ramie::run(ramie::all(just(text) | io::write_lines(io::standard_output()), leave));
  });
  ends.out.close();
  ramie::run(receive(ready.in));
  std::this_thread::sleep_for(20ms);
  CHECK((ramie::run(receive_all(ends.in)) == text + '\n'));
  CHECK(end_of(program) == "exit 3");
}
#endif

TEST_CASE("exit() gives up on all the stalled readers in this process together, and says so") {
  const auto ends = socket_pair(SOCK_STREAM);
  const auto leave = [&] {
    ramie::scheduler s;
    // At two seconds each, they would outlast the child's alarm.
    for (int i = 0; i < 40; ++i)
      s.spawn(just(std::string(1 << 20, 'x')) | io::write_chunks(ends.out));
    s.run([]() -> task<> {
      co_await ramie::sleep_for(20ms);
      std::exit(3);
    });
  };
  std::string end;
  CHECK_THAT(printed_by([&] { end = in_child(leave); }),
             Contains("cannot finish writing to " + ends.out.name()));
  CHECK(end == "exit 3");
}

TEST_CASE("a cancelled sink finishes its line, and its chunk if an exception was the cause") {
  auto on = each_real_executor();
  const auto ends = io::pipe();
  const std::string text = counting_text(200'000);
  std::future<std::string> copy;
  const auto read_later = [&](bool fails) -> task<> {
    co_await until_waiting(on);
    copy = std::async(std::launch::async, [&] {
      std::this_thread::sleep_for(20ms);
      return ramie::run(receive_all(ends.in));
    });
    if (fails) co_await fail();
  };
  const bool fails = GENERATE(false, true);
  if (fails) {
    const auto sending = just(text + '\n') | io::write_chunks(ends.out);
    CHECK_THROWS_WITH(on.run(ramie::all(task<>(sending), read_later(true))), "broken");
  } else {
    on.run(ramie::race(task<>(just(text) | io::write_lines(ends.out)), read_later(false)));
  }
  ends.out.close();
  CHECK((copy.get() == text + '\n'));
}

TEST_CASE("a cancelled sink that gives up on half a line, or after an exception, says so") {
  test_executor on(0);
  const auto of_lines = io::pipe();
  const auto of_chunks = socket_pair(SOCK_STREAM);
  const auto much = just(std::string(1 << 20, 'x'));
  const auto fail_later = [&]() -> task<> {
    const ramie::handle<> lines = co_await ramie::spawn(much | io::write_lines(of_lines.out));
    co_await until_waiting(on, 2);
    lines.cancel();
    co_await fail();
  };
  const std::string printed = printed_by([&] {
    CHECK_THROWS(on.run(ramie::all(task<>(much | io::write_chunks(of_chunks.out)), fail_later())));
    on.destroy();
  });
  CHECK_THAT(printed, Contains("cannot finish writing to a pipe") &&
                          Contains("cannot finish writing to " + of_chunks.out.name()));
}

TEST_CASE("a program whose output has lost its reader ends by SIGPIPE, unless it ignores that") {
  const bool ignores = GENERATE(false, true);
  const bool is_sink = GENERATE(false, true);
  const auto ends = io::pipe();
  ends.in.close();
  const auto print = [&] {
    static_cast<void>(std::signal(SIGPIPE, ignores ? SIG_IGN : SIG_DFL));
    ::dup2(ends.out.native_handle(), STDOUT_FILENO);
    const io::stream out = io::standard_output();
    task<> job = out.write("y");
    if (is_sink) job = ramie::repeat(std::string("y")) | io::write_lines(out);
    ::_exit(ramie::run(failure_of(std::move(job))).code.value());
  };
  CHECK(in_child(print) == (ignores ? "exit 32" : "signal 13"));
}

#if !UNDER_TSAN  // it lets no child of a program with threads start another
TEST_CASE("what has been printed comes before what is written to the standard output") {
  const scratch_file file;
  const auto print = [&] {
    ::dup2(io::append(file.path).native_handle(), STDOUT_FILENO);
    std::cout << "1 ";
    ramie::run(just("2 ") | io::write_chunks(io::standard_output()));
    std::cout << "3 ";
    ramie::run(io::standard_output().write("4 "));
    std::cout << "5 ";
    ramie::run(io::start({"printf", "6 "}).wait());
    std::cout << "7 ";
    ramie::run(just("8") | io::write_chunks("/dev/stdout"));
  };
  CHECK(in_child(print) == "exit 0");
  CHECK(contents_of(file.path) == "1 2 3 4 5 6 7 8");
}
#endif

TEST_CASE("a forked child that takes over an idle write_lines writes its own lines at exit()") {
  const scratch_file file;
  ramie::scheduler s;
  const auto ends = ramie::channel<std::string>();
  s.spawn(ramie::from(ends.in) | io::write_lines(io::create(file.path)));
  s.run_ready();
  const auto give_and_leave = [&]() -> task<> {
    for (int i = 0; i < 1000; ++i) co_await ends.out.write(line_number(i));
    std::exit(3);
  };
  CHECK(in_child([&] { s.run(give_and_leave); }) == "exit 3");
  // The last may still be on its way to the buffer.
  CHECK(ramie::run(receive_all(io::open(file.path))).starts_with(first_lines(999)));
}

TEST_CASE("a line that has taken long to make is not held, even after a burst") {
  const scratch_file file;
  std::uintmax_t written = 0;
  const auto make = [&](int number) {
    if (number == 101) std::this_thread::sleep_for(std::chrono::milliseconds(30));
    if (number == 103) written = std::filesystem::file_size(file.path);
    return line_number(number);
  };
  ramie::run(ramie::from(std::views::iota(0, 104)) | ramie::map(make) |
             io::write_lines(io::create(file.path)));
  CHECK(written >= first_lines(102).size());
}

TEST_CASE("a burst of lines is out before their source gets the answer that it waits for") {
  auto on = each_executor({.virtual_time = GENERATE(false, true)});
  const auto ends = each_conduit();
  const std::string expected = first_lines(100);  // they fit a socket even one by one
  std::string seen;
  int given = 0;
  const auto await_echo = [&]() -> task<> { co_await ends.in.fill(seen, expected.size()); };
  on.run(numbered(100, given, await_echo) | io::write_lines(ends.out));
  CHECK((seen == expected));
}

TEST_CASE("lines that come slowly are not held while their source blocks the thread") {
  const scratch_file file;
  std::uintmax_t given = 0;
  const auto slow = ramie::source([&](ramie::writer<std::string> out) -> task<> {
    for (; given < 40 && std::filesystem::file_size(file.path) + 2 >= given; ++given) {
      std::this_thread::sleep_for(2ms);
      co_await out.write("");
    }
  });
  ramie::run(slow | io::write_lines(io::create(file.path)));
  CHECK(given == 40);
}

TEST_CASE("the lines before an error are written, however slow their reader") {
  auto on = each_real_executor();
  const auto ends = each_conduit();
  int given = 0;
  bool has_thrown = false;
  const auto write = [&]() -> task<> {
    task<> line = numbered(20'000, given, fail) | io::write_lines(ends.out);
    has_thrown = co_await throws<std::runtime_error>(std::move(line));
    ends.out.close();
  };
  const auto read = [&]() -> task<std::string> {
    std::string text;
    while (co_await ends.in.fill(text, text.size() + 9000)) co_await ramie::sleep_for(200us);
    co_return text;
  };
  const std::string text = std::get<1>(on.run(ramie::all(write, read)));
  CHECK(has_thrown);
  // The very last line may be on its way when the sink is cancelled.
  CHECK((text == first_lines(20'000) || text == first_lines(19'999)));
}

TEST_CASE("a cancel gives up on a reader that has stalled, and loses only the line in hand") {
  auto on = each_real_executor();
  const auto ends = each_conduit();
  int given = 0;
  on.run(ramie::race(numbered(1 << 30, given) | io::write_lines(ends.out), until_waiting(on)));
  ends.out.close();
  const std::string text = on.run(receive_all(ends.in));
  CHECK(given > 100);
  CHECK((text == first_lines(given) || text == first_lines(given - 1)));
}

TEST_CASE("what is held is written when its scheduler is destroyed") {
  const scratch_file file;
  int given = 0;
  {
    ramie::scheduler s;
    s.spawn(numbered(100, given,
                     [&]() -> task<> {
                       s.stop();
                       co_await ramie::after(1h);
                     }) |
            io::write_lines(io::create(file.path)));
    s.run();
  }
  CHECK(ramie::run(receive_all(io::open(file.path))) == first_lines(100));
}

TEST_CASE("sinks on one pipe do not tear each other's lines") {
  auto on = each_real_executor();
  const auto ends = io::pipe();
  const auto sends = [&](char letter) {
    return ramie::repeat(std::string(99, letter), 5000) | io::write_lines(ends.out);
  };
  const auto is_whole = [](const std::string& line) {
    return std::ranges::count(line, line[0]) == 99;
  };
  const auto count_whole = io::lines(ends.in) | ramie::take(10'000) | ramie::filter(is_whole) |
                           ramie::fold(0, [](int count, const std::string&) { return count + 1; });
  CHECK(std::get<2>(on.run(ramie::all(sends('a'), sends('b'), count_whole))) == 10'000);
}

TEST_CASE("packets are never joined") {
  const auto ends = socket_pair(SOCK_SEQPACKET);
  std::vector<std::string> packets;
  ramie::run(ramie::all(ramie::repeat(std::string("ping"), 200) | io::write_chunks(ends.out),
                        io::chunks(ends.in) | ramie::take(200) | ramie::into(packets)));
  CHECK(packets == std::vector<std::string>(200, "ping"));
}

TEST_CASE("a copy by chunks changes no byte, and a failure to write is an error") {
  auto on = each_real_executor();
  const std::string bytes = "\xff\xfe\r\n" + counting_text(300'000);
  const scratch_file from(bytes);
  const scratch_file to;
  on.run(io::chunks(from.path) | io::write_chunks(io::create(to.path)));
  CHECK((on.run(receive_all(io::open(to.path))) == bytes));
  const auto full = io::chunks(from.path) | io::write_chunks(io::create("/dev/full"));
  CHECK(on.run(failure_of<void>(full)).code == std::errc::no_space_on_device);
}
