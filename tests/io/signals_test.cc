// Signals, and how they stop a stream.
#include <csignal>
#include <string>
#include <vector>

#include "tests/io/fixtures.h"

TEST_CASE("a signal ends a stream gracefully, though its input is silent") {
  auto on = each_real_executor();
  const auto ends = io::pipe();
  const io::signals stop{SIGUSR1};
  on.run(ends.out.write("a\nb\n"));
  const auto interrupt = [](const std::string& line) {
    if (line == "b") static_cast<void>(std::raise(SIGUSR1));
  };
  std::vector<std::vector<std::string>> batches;
  on.run(io::lines(ends.in) | ramie::take_until(stop.next()) | ramie::inspect(interrupt) |
         ramie::chunk(10) | ramie::into(batches));
  CHECK(batches == std::vector<std::vector<std::string>>{{"a", "b"}});
}

TEST_CASE("an arm for a signal that has not come does not look at its pipe") {
  {
    const io::signals unread{SIGUSR2};
    static_cast<void>(std::raise(SIGUSR2));
  }
  const io::signals stop{SIGUSR1};
  const auto winner = [&] {
    return ramie::run(ramie::select(stop.next(), ramie::otherwise())).index();
  };
  const long before = calls_by_this_thread("syscr:");
  for (int i = 0; i < 100; ++i) winner();
  CHECK(calls_by_this_thread("syscr:") - before < 10);
  static_cast<void>(std::raise(SIGUSR1));
  CHECK(winner() == 0);
  CHECK(winner() == 1);
}

TEST_CASE("Ctrl-C wins the race against the end of input that it has caused") {
  auto on = each_real_executor();
  const scratch_folder folder;
  const auto ends = io::pipe();
  const io::signals stop{SIGINT};
  const auto ctrl_c = [&]() -> task<> { co_await stop.next(); };
  const auto interrupt = [&](const std::string& /*line*/) {
    static_cast<void>(std::raise(SIGINT));
    ends.out.close();
  };
  on.run(ends.out.write("the first of many\n"));
  task<> copy = io::lines(ends.in) | ramie::inspect(interrupt) | io::write_lines(folder.path / "a");
  CHECK(on.run(ramie::race(ctrl_c(), std::move(copy))).index() == 0);
  CHECK(folder.size() == 0);
  CHECK(on.run(receive_all(ends.in)).empty());  // the end does come
}

TEST_CASE("a pipe ends though stop signals keep coming, and at once in virtual time") {
  const io::signals stop{SIGTERM};
  const io::stream in = io::pipe().in;
  const auto insist = [&]() -> task<> {
    for (;;) {
      static_cast<void>(std::raise(SIGTERM));
      co_await stop.next();
      co_await ramie::sleep_for(5ms);
    }
  };
  CHECK(ramie::run(ramie::race(insist(), receive_all(in), ramie::after(60s))).index() == 1);
  static_cast<void>(std::raise(SIGTERM));
  CHECK(ramie::run(ramie::timeout(1h, receive_all(in)), {.virtual_time = true}));
}
