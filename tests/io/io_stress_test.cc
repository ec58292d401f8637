// Races between data, deadlines, cancels and closes. A lost wake-up shows as a hang.
#include <atomic>
#include <random>
#include <thread>

#include "tests/io/fixtures.h"
#include "tests/support/seed.h"
#include "tests/support/tracked.h"

namespace {

std::chrono::microseconds short_while(std::mt19937_64& random) {
  return std::chrono::microseconds(random() % 60);
}

task<> trickle(io::connection out, std::string_view text, std::uint64_t seed) {
  std::mt19937_64 random(seed);
  while (!text.empty()) {
    text.remove_prefix(co_await out.write_some(text.substr(0, 1 + random() % 200)));
    if (random() % 2 == 0) co_await ramie::sleep_for(short_while(random));
  }
  out.close_write();
}

task<std::string> read_impatiently(io::stream in, std::uint64_t seed) {
  std::mt19937_64 random(seed);
  std::string text;
  for (char buffer[64];;) {
    std::optional<std::size_t> count;
    if (const auto way = random() % 3; way == 0) {
      count = co_await in.read_some(buffer);
    } else if (way == 1) {
      count = co_await ramie::timeout(short_while(random), in.read_some(buffer));
    } else {
      const auto won =
          co_await ramie::select(in.read_some(buffer), ramie::after(short_while(random)));
      if (won.index() == 0) count = std::get<0>(won);
    }
    if (count == 0U) co_return text;
    text.append(buffer, count.value_or(0));
  }
}

}  // namespace

TEST_CASE("reads that race with deadlines neither lose nor repeat a byte") {
  auto on = each_real_executor();
  ramie::pool writers(1);
  const std::string text = counting_text(30'000 * soak_factor());
  std::vector<task<std::string>> readers;
  for (std::uint64_t i = 0; i < 4; ++i) {
    const tcp_pair ends = ramie::run(connect_pair());
    writers.spawn(trickle(ends.client, text, test_seed() + i));
    readers.push_back(read_impatiently(ends.server, test_seed() - i));
  }
  for (const std::string& copy : on.run(ramie::all(std::move(readers)))) CHECK((copy == text));
  writers.wait();
}

TEST_CASE("impatient acceptors on two executors answer every caller") {
  auto on = each_real_executor();
  const io::listener door = io::listen("127.0.0.1", 0);
  const auto greet = [&](std::uint64_t seed) -> task<> {
    std::mt19937_64 random(seed);
    for (;;) {
      const auto caller = co_await ramie::timeout(short_while(random), door.accept());
      if (caller) co_await caller->write("hello");
    }
  };
  const auto call = [&]() -> task<int> {
    int greeted = 0;
    for (int i = 0; i < 100 * soak_factor(); ++i) {
      const std::string reply = co_await receive_all(co_await io::connect(door.local_address()));
      greeted += reply == "hello" ? 1 : 0;
    }
    co_return greeted;
  };
  ramie::pool other(2);
  other.spawn(greet(test_seed()));
  const auto outcome = on.run(ramie::race(call, greet(test_seed() + 1)));
  CHECK(std::get<0>(outcome) == 100 * soak_factor());
}

TEST_CASE("a close at any moment ends a reader, which never sees the number's next owner") {
  auto on = each_real_executor();
  ramie::pool closer(1);
  std::mt19937_64 random(test_seed());
  const auto replace = [](io::stream old, std::chrono::microseconds delay) -> task<std::string> {
    co_await ramie::sleep_for(delay);
    old.close();
    const auto heir = io::pipe();
    co_await heir.out.write("not yours");
    co_await ramie::yield();
    co_return co_await receive(heir.in);
  };
  on.run([&]() -> task<> {
    for (int round = 0; round < 200 * soak_factor(); ++round) {
      const auto ends = io::pipe();
      const auto heir = closer.spawn(replace(ends.in, short_while(random)));
      co_await ramie::sleep_for(short_while(random));
      const failure failed = co_await failure_of(receive(ends.in));
      const std::string inherited = co_await heir.join();
      CHECK(failed.code == std::errc::bad_file_descriptor);
      CHECK(inherited == "not yours");
    }
  });
}

TEST_CASE("an offloaded call that races with a timeout never outlives what it borrows") {
  const leak_check leaks;
  auto on = each_real_executor();
  std::mt19937_64 random(test_seed());
  on.run([&]() -> task<> {
    for (int round = 0; round < 300 * soak_factor(); ++round) {
      const tracked lent(round);
      const auto copy =
          co_await ramie::timeout(short_while(random), io::offload([&] { return tracked(lent); }));
      CHECK(copy.value_or(lent).value() == round);
    }
  });
  CHECK(leaks.alive() == 0);
}
