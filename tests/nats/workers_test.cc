// Workers that are slow, full, stopped, or not ramie's.
#include <algorithm>
#include <atomic>
#include <stdexcept>
#include <thread>

#include "tests/nats/plain_client.h"
#include "tests/support/matrix.h"

namespace {

using Catch::Contains;

// With one try, a request that is taken for lost is an error. A notice comes every second, so
// only a machine that stands still for three could cause one.
constexpr nats::map_options once{.timeout = 4s, .tries = 1};

task<> until(const std::atomic<int>& count, int least) {
  while (count < least) co_await ramie::sleep_for(1ms);
}

}  // namespace

TEST_CASE("a value is worked on once, though its call or its wait outlasts the timeout") {
  const network net;
  std::atomic<int> calls = 0;
  const auto slow = [&](std::string value) {
    if (++calls == 2) std::this_thread::sleep_for(6s);  // no fibre of the worker runs meanwhile
    return value;
  };
  CHECK(ramie::run(beside(nats::serve(net.bus, "work", 1, slow),
                          mapped(net.bus, numbers(40), once))) == numbers(40));
  CHECK(calls == 40);
}

TEST_CASE("requests that wait in the queue of a plain worker are not sent again") {
  const network net;
  plain_client worker(net.server);
  worker.serve([&](const std::string& value, const char* reply_to) {
    std::this_thread::sleep_for(180ms);
    worker.reply(reply_to, value);
  });
  CHECK(ramie::run(mapped(net.bus, numbers(32), once)) == numbers(32));
}

TEST_CASE("a worker that is behind holds back the input of map, whatever its width") {
  const network net({}, {.timeout = 60s});
  std::atomic<int> taken = 0;
  std::atomic<int> calls = 0;
  int taken_at_standstill = 0;
  const auto stall_first = [&](std::string /*value*/) -> task<std::string> {
    if (++calls > 1) co_return "";
    co_await until(taken, 64);
    while (std::exchange(taken_at_standstill, taken) != taken) co_await ramie::sleep_for(500ms);
    co_return "";
  };
  const auto make = [&](int /*any*/) { return ++taken, std::string(1 << 20, 'x'); };
  ramie::run(beside(nats::serve(net.bus, "work", 1, stall_first),
                    ramie::as_task(ramie::repeat(0, 120) | ramie::map(make) |
                                   nats::map(net.bus, "work", {1000, 60s, 1}) | ramie::discard())));
  CHECK(taken_at_standstill <= 64 + 8 + 4);  // at the worker, on their way, and in the parts' hands
  CHECK(calls == 120);
}

TEST_CASE("large results limit how many requests are out, whatever the width") {
  const network net({}, {.timeout = 60s});
  std::atomic<int> calls = 0;
  const auto answer_first = [&](std::string /*value*/) -> task<std::string> {
    if (++calls > 1) co_await ramie::sleep_for(1h);
    co_return std::string(1 << 20, 'x');
  };
  const auto results = ramie::channel<std::string>(1);
  const auto feed = [&](ramie::writer<std::string> out) -> task<> {
    co_await out.write("first");
    co_await results.in.read();
    for (;;) co_await out.write("more");
  };
  const auto watch = [&]() -> task<> {
    co_await until(calls, 1 + 32);
    co_await ramie::sleep_for(300ms);
  };
  ramie::run(ramie::race(
      nats::serve(net.bus, "work", 100, answer_first),
      ramie::source(feed) | nats::map(net.bus, "work", {1000, 60s, 1}) | ramie::into(results.out),
      watch));
  CHECK(calls == 1 + 32);
}

TEST_CASE("a worker ignores another try of what it holds, but not a plain caller's next request") {
  const network net;
  std::atomic<int> tries = 0;
  std::atomic<int> plain = 0;
  ramie::pool worker(1);
  worker.spawn(nats::serve(net.bus, "work", 8, [&](std::string value) -> task<std::string> {
    if (value == "ready?") co_return value;
    ++(value == "try" ? tries : plain);
    co_await ramie::sleep_for(1h);
    co_return value;
  }));
  ramie::run(mapped(net.bus, {"ready?"}));
  const plain_client caller(net.server);
  for (int round = 0; round < 2; ++round) caller.tell("try", "inbox-every1000.0");
  for (int round = 0; round < 2; ++round) caller.tell("plain", "inbox");
  ramie::run(ramie::all(until(tries, 1), until(plain, 2)));
  ramie::run(mapped(net.bus, {"ready?"}));
  CHECK(tries == 1);
}

TEST_CASE("a worker that is stopped answers what it holds, and one that is cancelled returns it") {
  const network net;
  const nats::client other = ramie::run(nats::connect(net.server.url()));
  test_executor on(GENERATE(0U, 2U), {});
  const bool is_graceful = GENERATE(false, true);
  std::atomic<int> begun = 0;
  std::atomic<int> ended = 0;
  std::atomic<int> has_stopped = 0;
  const auto work = [&](std::string value) -> task<std::string> {
    ++begun;
    co_await until(has_stopped, begun > 20 ? 1 : 0);
    co_await ramie::sleep_for(1ms);
    ++ended;
    co_return value;
  };
  const auto stop = [&]() -> task<> {
    co_await until(begun, 21);
    has_stopped = 1;
  };
  const auto shifts = [&]() -> task<> {
    if (is_graceful) co_await nats::serve(other, "work", 2, work, stop);
    if (!is_graceful) co_await ramie::race(nats::serve(other, "work", 2, work), stop);
    co_await nats::serve(other, "work", 2, work);
  };
  // If any request were left to its timeout, this would fail after that.
  CHECK(on.run(beside(shifts(), mapped(net.bus, numbers(100), {32, 20s, 1}))) == numbers(100));
  CHECK(begun <= (is_graceful ? 100 : 102));
}

TEST_CASE("a worker stops when its stop is reaped, and passes on the exception of one that fails") {
  const network net;
  const auto quit = ramie::channel<int>();
  quit.out.close();
  const auto wait = [&]() -> task<int> { co_return co_await quit.in.read(); };
  ramie::run(nats::serve(net.bus, "work", 1, echo, wait));
  const auto fail = []() -> task<> {
    co_await ramie::yield();
    throw std::runtime_error("no more");
  };
  CHECK_THROWS_WITH(ramie::run(nats::serve(net.bus, "work", 1, echo, fail)), "no more");
}

TEST_CASE("map shows the text and the code of another service's failure") {
  const network net;
  plain_client worker(net.server);
  worker.serve([&](const std::string& value, const char* to) { worker.reply(to, value, "full"); });
  CHECK_THAT(failure_of(mapped(net.bus, {""})), Contains("a worker failed: full (code 503)"));
  CHECK_THAT(failure_of(mapped(net.bus, {"sda"})), Contains("failed: full: sda (code 503)"));
}

TEST_CASE("a plain caller gets one reply, and a failure in the headers of a service") {
  const network net;
  ramie::pool worker(1);
  worker.spawn(nats::serve(net.bus, "work", 1, [](std::string value) -> task<std::string> {
    if (value == "fail") throw std::runtime_error("no\r\nNats-Service-Error-Code: 1");
    co_await ramie::sleep_for(20ms);
    co_return value;
  }));
  ramie::run(mapped(net.bus, {"ready?"}));
  const plain_client caller(net.server);
  const std::string large(100'000, 'x');
  CHECK((natsMsg_GetData(caller.ask(large.c_str()).get()) == large));
  const plain_client::message reply = caller.ask("fail");
  const auto header = [&](const char* name) -> std::string {
    const char* value = nullptr;
    return natsMsgHeader_Get(reply.get(), name, &value) == NATS_OK ? value : "none";
  };
  CHECK(header("Nats-Service-Error") == "no  Nats-Service-Error-Code: 1");
  CHECK(header("Nats-Service-Error-Code") == "500");
}

TEST_CASE("a worker that may only respond, once for each request, still works") {
  const network net = restricted_to("subscribe: work, allow_responses: true");
  const nats::client caller =
      ramie::run(nats::connect(net.server.url(), {.user = "anyone", .password = "secret"}));
  const strings large(3, std::string(100'000, 'x'));  // each brings a notice, which is forbidden
  CHECK(
      (ramie::run(beside(nats::serve(net.bus, "work", 1, echo), mapped(caller, large))) == large));
}
