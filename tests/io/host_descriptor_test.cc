#include <poll.h>

#include <optional>
#include <stdexcept>
#include <thread>

#include "tests/io/fixtures.h"

namespace {

bool is_readable(ramie::scheduler& s, std::chrono::milliseconds within = 0ms) {
  pollfd wanted{.fd = io::host_descriptor(s).native_handle(), .events = POLLIN, .revents = 0};
  int ready = 0;
  do {
    ready = ::poll(&wanted, 1, static_cast<int>(within.count()));
  } while (ready < 0 && errno == EINTR);
  return ready == 1 && wanted.revents == POLLIN;
}

// A host's loop. Gives how often it woke.
int host(ramie::scheduler& s) {
  int wakes = 0;
  do {
    REQUIRE(is_readable(s, 60s));
    ++wakes;
  } while (s.run_ready());
  return wakes;
}

task<> fail() {
  throw std::runtime_error("failed");
  co_return;
}

TEST_CASE("the host descriptor is readable for as long as a fibre is ready, and no longer") {
  ramie::scheduler s;
  auto [out, in] = ramie::channel<int>();
  CHECK_FALSE(is_readable(s));
  const auto reader = s.spawn(in.read());
  const auto sleeper = s.spawn(ramie::sleep_for(1h));
  const auto runs_once = [&] {
    const bool stays_readable = is_readable(s) && is_readable(s);
    s.run_ready();
    return stays_readable && !is_readable(s);
  };
  CHECK(runs_once());
  CHECK(out.try_write(5));
  CHECK(runs_once());
  CHECK(reader.result() == 5);
  sleeper.cancel();
  CHECK(runs_once());
  CHECK(sleeper.done());
}

TEST_CASE("a host wakes once for each timer, and never early") {
  ramie::scheduler s;
  s.spawn([]() -> task<> {
    for (int i = 0; i < 5; ++i) co_await ramie::sleep_for(10ms);
  });
  CHECK(host(s) <= 6);
  CHECK_FALSE(is_readable(s, 20ms));
}

TEST_CASE("a timer that is cancelled, or is in virtual time, does not wake the host") {
  const bool is_virtual = GENERATE(false, true);
  ramie::scheduler s({.virtual_time = is_virtual});
  const auto sleeper = s.spawn(ramie::sleep_for(20ms));
  CHECK(is_readable(s));
  s.run_ready();
  if (!is_virtual) sleeper.cancel();
  s.run_ready();
  CHECK_FALSE(is_readable(s, 50ms));
}

TEST_CASE("a host misses no wake-up from another thread, and wakes for nothing else") {
  constexpr int count = 500;
  ramie::scheduler s;
  auto [out, in] = ramie::shared_channel<int>();
  const auto sum = s.spawn([in = std::move(in)]() -> task<int> {
    int total = 0;
    while (const auto value = co_await in.next()) total += *value;
    co_return total;
  });
  const std::jthread writer([out = std::move(out)] {
    for (int i = 0; i < count; ++i) {
      if (i % 100 == 0) std::this_thread::sleep_for(10ms);
      static_cast<void>(out.blocking_offer(1));
    }
  });
  // A wake-up may ring once more, if it comes just as a run ends.
  CHECK(host(s) <= 2 * (count + 2));
  CHECK(sum.result() == count);
}

TEST_CASE("a descriptor that a fibre waits for wakes the host") {
  ramie::scheduler s;
  const auto [out, in] = io::pipe();
  const auto text = s.spawn(receive(in));
  s.run_ready();
  CHECK_FALSE(is_readable(s));
  REQUIRE(::write(out.native_handle(), "hi", 2) == 2);
  CHECK(host(s) == 1);
  CHECK(text.result() == "hi");
}

TEST_CASE("work that a run leaves behind keeps the host descriptor readable") {
  ramie::scheduler s;
  const bool is_made_first = GENERATE(false, true);
  if (is_made_first) CHECK_FALSE(is_readable(s));
  SECTION("fibres that are ready when the time is up") {
    const auto busy = s.spawn([]() -> task<> {
      for (;;) co_await ramie::yield();
    });
    s.run_for(1ms);
    CHECK(is_readable(s));
    busy.cancel();
  }
  SECTION("a second exception") {
    s.spawn(fail());
    s.spawn(fail());
    CHECK_THROWS_WITH(s.run_ready(), "failed");
    CHECK(is_readable(s));
    CHECK_THROWS_WITH(s.run_ready(), "failed");
  }
  SECTION("a timer") {
    s.spawn(ramie::sleep_for(20ms));
    if (s.run_ready()) CHECK(is_readable(s, 60s));
  }
  CHECK_FALSE(s.run_ready());
  CHECK_FALSE(is_readable(s));
}

TEST_CASE("a fibre may ask for the host descriptor, and one scheduler may host another") {
  ramie::scheduler guest;
  io::descriptor work;
  const auto sleeper = guest.spawn([&]() -> task<> {
    work = io::host_descriptor(guest);
    co_await ramie::sleep_for(10ms);
  });
  guest.run_ready();
  ramie::run([&]() -> task<> {
    for (bool has_more = !sleeper.done(); has_more; has_more = guest.run_ready()) {
      co_await work.readable();
    }
  });
  CHECK(sleeper.done());
}

TEST_CASE("the host descriptor lasts as long as its scheduler") {
  const auto before = open_descriptors();
  std::optional<ramie::scheduler> s(std::in_place);
  const int number = io::host_descriptor(*s).native_handle();
  CHECK(::fcntl(number, F_GETFD) == FD_CLOEXEC);
  const io::descriptor kept = io::host_descriptor(*s);
  CHECK(kept.native_handle() == number);
  s.reset();
  CHECK_FALSE(kept);
  CHECK(open_descriptors() == before);
}

}  // namespace
