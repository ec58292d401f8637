// subscribe() and publish().
#include <atomic>

#include "tests/nats/fixtures.h"
#include "tests/support/matrix.h"

namespace {

using Catch::Contains;

// A subscription does not tell when it has begun, so this publishes until `has_begun` is set.
task<> probe(nats::client bus, std::string subject, const std::atomic<bool>& has_begun) {
  const strings one(1, "probe");
  while (!has_begun) co_await send(bus, subject, one);
}

}  // namespace

TEST_CASE("a subscriber gets what another client publishes, whole and in order") {
  const network net;
  const nats::client other = ramie::run(nats::connect(net.server.url()));
  test_executor on = each_executor();
  strings values = numbers(1000);
  values.insert(values.end(), {"", std::string("\0a\0", 3)});
  std::atomic<bool> has_begun = false;
  strings got;
  const auto is_value = [&](const std::string& value) {
    has_begun = true;
    return value != "probe";
  };
  const auto talk = [&]() -> task<> {
    co_await probe(other, "news.today", has_begun);
    co_await send(other, "news.today", values);
  };
  on.run(ramie::all(nats::subscribe(net.bus, "news.>") | ramie::filter(is_value) |
                        ramie::take(values.size()) | ramie::into(got),
                    talk));
  CHECK(got == values);
}

TEST_CASE("a subscriber that starts first misses nothing that its own client publishes") {
  const network net;
  for (int round = 0; round < 300; ++round) {
    strings got;
    ramie::run(ramie::all(nats::subscribe(net.bus, "news") | ramie::take(1) | ramie::into(got),
                          send(net.bus, "news", numbers(200))));
    REQUIRE(got == strings{"0"});
  }
}

TEST_CASE("a slow subscriber gets values with no gap, and then an error that some were dropped") {
  const network net;
  const std::string padding(1'000'000, ' ');
  std::atomic<bool> has_begun = false;
  strings got;
  const auto stall = [&](std::string value) -> task<> {
    if (value != "probe") got.push_back(value.substr(0, value.find(' ')));
    if (has_begun.exchange(true)) co_return;
    // Each flush waits for its value to come back, so the backlog is here and not in the server.
    for (int number = 0; number < 140; ++number) {
      const strings one(1, std::to_string(number) + (number < 70 ? "" : padding));
      co_await send(net.bus, "news", one);
    }
  };
  CHECK_THAT(failure_of(ramie::all(nats::subscribe(net.bus, "news") | ramie::for_each(stall),
                                   probe(net.bus, "news", has_begun))),
             Contains("\"news\": values were dropped"));
  CHECK(got == numbers(got.size()));
  CHECK(got.size() <= 64 + 2);  // the channel, and one in the hands of each of its sides
}

TEST_CASE("publish waits for a server that has stopped, and other fibres go on meanwhile") {
  const network net({}, {.timeout = 60s});
  const std::size_t count = GENERATE(1, 400);  // the latter fill the socket and the queue
  net.server.pause();
  bool is_resumed = false;
  const auto resume = [&]() -> task<> {
    for (int nap = 0; nap < 20; ++nap) co_await ramie::sleep_for(10ms);
    is_resumed = true;
    net.server.resume();
  };
  const auto flood = [&]() -> task<bool> {
    co_await send(net.bus, "news", strings(count, std::string(100'000, 'x')));
    co_return is_resumed;
  };
  CHECK(std::get<0>(ramie::run(ramie::all(flood, resume))));
}

TEST_CASE("publish throws if a reconnection may have cost it a value, and only then") {
  network net({}, {.timeout = 60s});
  const bool is_unconfirmed = GENERATE(false, true);
  const auto values = [&](ramie::writer<std::string> out) -> task<> {
    if (is_unconfirmed) net.server.pause();
    co_await out.write("first");
    co_await ramie::sleep_for(100ms);
    // The second flush begins after any that the first value has brought about.
    for (int round = 0; round < 2 && !is_unconfirmed; ++round)
      co_await send(net.bus, "other", numbers(1));
    co_await lose_server_of(net);
    co_await out.write("kept until the server is back");
    co_await net.server.start();
  };
  auto line = ramie::source(values) | nats::publish(net.bus, "news");
  if (is_unconfirmed) {
    CHECK_THAT(failure_of(std::move(line)), Contains("cannot publish"));
  } else {
    CHECK_NOTHROW(ramie::run(std::move(line)));
  }
}

TEST_CASE("publish waits a whole timeout after its last value") {
  network net;
  net.bus = impatient_client(net.server.url(), 1s);
  ramie::run(lose_server_of(net));
  failure_of(send(net.bus, "news", {"after this, no earlier flush is under way"}));
  std::chrono::steady_clock::time_point last;
  const auto values = [&](ramie::writer<std::string> out) -> task<> {
    co_await out.write("first");
    co_await ramie::sleep_for(600ms);
    last = std::chrono::steady_clock::now();
    co_await out.write("last");
  };
  CHECK_THAT(failure_of(ramie::source(values) | nats::publish(net.bus, "news")),
             Contains("cannot publish"));
  CHECK(std::chrono::steady_clock::now() - last > 900ms);
}

#ifndef RAMIE_MEMORY_GC  // where a write has no time limit
TEST_CASE("publish throws if a write to a slow server has timed out") {
  network net;
  net.bus = impatient_client(net.server.url(), 300ms);
  net.server.pause();
  CHECK_THAT(failure_of(ramie::repeat(std::string(2000, 'x')) | nats::publish(net.bus, "news")),
             Contains("cannot publish"));
  net.server.resume();
}
#endif

TEST_CASE("a subscriber is told of a reconnection, unless it allows gaps") {
  network net({}, {.timeout = 60s});
  const bool allow_gaps = GENERATE(false, true);
  strings got;
  const auto restart = [&](std::string value) -> task<> {
    got.push_back(std::move(value));
    if (got.size() > 1) co_return;
    co_await send(net.bus, "other", numbers(1));  // by when the first has its receipt
    co_await lose_server_of(net);
    co_await net.server.start();
    if (allow_gaps) co_await send(net.bus, "news", numbers(1));
  };
  const auto hear = [&] {
    ramie::run(ramie::all(
        nats::subscribe(net.bus, "news", {allow_gaps}) | ramie::take(2) | ramie::for_each(restart),
        send(net.bus, "news", {"before"})));
  };
  if (allow_gaps) {
    hear();
    CHECK(got == strings{"before", "0"});
  } else {
    CHECK_THROWS_WITH(hear(), Contains("may have been missed in a reconnection"));
  }
}

TEST_CASE("publish refuses a value over the server's limit") {
  const network net;
  CHECK_THAT(failure_of(send(net.bus, "news", {"fits", std::string((1 << 20) + 1, 'x')})),
             Contains("\"news\": a value of 1048577 bytes is over the server's limit of 1048576"));
}

TEST_CASE("a subscription may end while a message for it is being read") {
  const network net({}, {.timeout = 60s});
  const std::string large(1 << 20, 'x');  // libnats is at risk for as long as it copies one
  ramie::pool flood(1);
  flood.spawn([&]() -> task<> {
    for (const strings some(4, large);;) co_await send(net.bus, "news", some);
  });
  for (int round = 0; round < 100; ++round) {
    strings got;
    ramie::run(nats::subscribe(net.bus, "news") | ramie::take(1) | ramie::into(got));
    REQUIRE(got.size() == 1);
  }
}
