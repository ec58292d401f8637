// map() and serve().
#include <algorithm>
#include <csignal>
#include <cstdlib>
#include <filesystem>
#include <map>
#include <memory>
#include <set>
#include <stdexcept>

#include "tests/nats/plain_client.h"
#include "tests/support/matrix.h"

namespace {

using Catch::Contains;

constexpr nats::map_options insistent{.width = 16, .timeout = 200ms, .tries = 400};

// A process that runs the hidden test below.
ramie::io::child start_worker(const local_server& server, const std::string& name) {
  return start_dependent({std::filesystem::read_symlink("/proc/self/exe"), "[worker]"},
                         {.out = ramie::io::null,
                          .environment = {{"WORKER_URL", server.url()}, {"WORKER_NAME", name}}});
}

// Sends numbers to such workers until `step`, which sees who gave each result, gives false. Checks
// that they all come back, once and in order.
template <class Step>
void check_run(const nats::client& bus, Step step) {
  std::size_t sent = 0;
  bool goes_on = true;
  strings results;
  ramie::run(ramie::source([&](ramie::writer<std::string> out) -> task<> {
               while (goes_on) co_await out.write(std::to_string(sent++));
             }) |
             nats::map(bus, "work", insistent) | ramie::for_each([&](std::string result) -> task<> {
               results.push_back(result.substr(1));
               if (goes_on) goes_on = co_await step(result.front(), results.size());
             }));
  CHECK(results == numbers(sent));
}

}  // namespace

TEST_CASE("a worker process puts its name before each value", "[.][worker]") {
  const char* const url = std::getenv("WORKER_URL");
  const char* const name = std::getenv("WORKER_NAME");
  REQUIRE((url != nullptr && name != nullptr));
  std::signal(SIGTERM, SIG_DFL);  // Catch2 would report it as a crash
  const nats::client bus = ramie::run(nats::connect(url));
  ramie::run(nats::serve(bus, "work", 4, [name](std::string value) -> task<std::string> {
    co_await ramie::sleep_for(2ms);
    co_return name + value;
  }));
}

TEST_CASE("values of any bytes come back whole and in order, in real and in virtual time") {
  const network net;
  test_executor on = each_executor({.virtual_time = GENERATE(false, true)});
  strings values = numbers(300);
  values.insert(values.end(), {"", std::string("\0a\0", 3), "\r\n", std::string(1 << 20, 'x')});
  const auto uneven = [](std::string value) -> task<std::string> {
    co_await ramie::sleep_for(value.ends_with('7') ? 2ms : 0ms);
    co_return value;
  };
  const strings results =
      on.run(beside(nats::serve(net.bus, "work", 8, uneven), mapped(net.bus, values)));
  CHECK((results == values));
}

TEST_CASE("a worker makes as many calls at once as its width, and map takes as many values") {
  const network net;
  const auto [served, sent] = GENERATE(std::pair(3U, 20U), std::pair(20U, 3U));
  unsigned running = 0;
  unsigned most = 0;
  const auto count = [&](std::string value) -> task<std::string> {
    most = std::max(most, ++running);
    while (most < 3) co_await ramie::sleep_for(1ms);
    co_await ramie::sleep_for(5ms);
    --running;
    co_return value;
  };
  ramie::run(beside(nats::serve(net.bus, "work", served, count),
                    mapped(net.bus, numbers(30), {.width = sent, .timeout = 60s})));
  CHECK(most == 3);
}

TEST_CASE("a worker's function may be move-only, or have a state for each call and retry") {
  const network net;
  test_executor on(GENERATE(0U, 2U), {});
  auto owning = [mark = std::make_unique<char>('!')](const std::string& v) { return v + *mark; };
  CHECK(on.run(beside(nats::serve(net.bus, "work", 2, std::move(owning)),
                      mapped(net.bus, {"a"}))) == strings{"a!"});

  std::atomic<int> states = 0;
  const auto make = [&] { return ++states, std::make_unique<std::string>(); };
  const auto second_time = [](auto& seen, const std::string& value) -> task<std::string> {
    if (std::exchange(*seen, value) != value) throw std::runtime_error("the first try");
    co_await ramie::sleep_for(1ms);
    co_return *seen;
  };
  auto f = ramie::retrying({.tries = 2, .pause = 1ms}, ramie::with_state(make, second_time));
  CHECK(on.run(beside(nats::serve(net.bus, "work", 4, std::move(f)),
                      mapped(net.bus, numbers(20)))) == numbers(20));
  CHECK(states <= 4);
}

TEST_CASE("a failure reaches the caller after the results before it, and the worker goes on") {
  const network net;
  const std::string huge((1 << 20) + 1, 'x');
  const auto picky = [&](const std::string& value) {
    if (value == "throw") throw std::runtime_error("no\r\ngood");
    if (value == "rant") throw std::runtime_error("a long story" + huge);
    if (value == "odd") throw 7;
    return value == "grow" ? huge : value;
  };
  const auto [value, text] = GENERATE_COPY(table<std::string, std::string>({
      {"throw", "a worker failed: no\r\ngood"},
      {"rant", "a worker failed: a long story"},
      {"odd", "not a std::exception"},
      {"grow", "a worker failed: a value of 1048577 bytes is over the server's limit of 1048576"},
      {huge, "\"work\": a value of 1048577 bytes is over the server's limit of 1048576"},
  }));
  ramie::pool worker(1);
  worker.spawn(nats::serve(net.bus, "work", 2, picky));
  strings results;
  const std::string failure =
      failure_of(ramie::from(strings{"a", "b", value, "c"}) | nats::map(net.bus, "work", patient) |
                 ramie::into(results));
  CHECK_THAT(failure.substr(0, 200), Contains(text) && Contains("\"work\""));
  CHECK(results == strings{"a", "b"});
  CHECK(ramie::run(mapped(net.bus, {"d"})) == strings{"d"});
}

TEST_CASE("a request with no reply is sent as often as stated, and the error names the subject") {
  const network net;
  auto calls = ramie::shared_channel<std::string>(8);
  plain_client worker(net.server);
  worker.serve([&](const std::string& value, const char* reply_to) {
    calls.out.blocking_offer(value);
    if (value != "x") worker.reply(reply_to, value);
  });
  const std::string failure = failure_of(mapped(net.bus, {"x"}, {.timeout = 30ms, .tries = 3}));
  ramie::run(mapped(net.bus, {"end"}));
  std::multiset<std::string> seen;
  while (seen.size() < 4) seen.insert(calls.in.blocking_next().value());
  CHECK(seen == std::multiset<std::string>{"x", "x", "x", "end"});
  CHECK(failure == "ramie: NATS subject \"work\": no reply after 3 tries of 30 ms");
}

TEST_CASE("a request keeps its own timeout while libnats is stuck in a write") {
  const network net({}, {.timeout = 1h});
  const auto results = ramie::channel<std::string>(64);
  // libnats starts to deliver under its lock, so the server stops only once a reply has come.
  const auto feed = [&](ramie::writer<std::string> out) -> task<> {
    co_await out.write("ready?");
    co_await results.in.read();
    net.server.pause();
    for (;;) co_await out.write(std::string(1'000'000, 'x'));
  };
  const auto give_up = [&]() -> task<std::string> {
    auto line = ramie::source(feed) | nats::map(net.bus, "work", {.timeout = 1s, .tries = 2}) |
                ramie::into(results.out);
    std::string text;
    try {
      co_await std::move(line);
    } catch (const nats::error& error) {
      text = error.what();
    }
    net.server.resume();
    co_return text;
  };
  CHECK_THAT(ramie::run(beside(nats::serve(net.bus, "work", 1, echo), give_up())),
             Contains("no reply after 2 tries"));
}

TEST_CASE("a result is given once when every try of its request is answered") {
  const network net;
  std::map<std::string, int> tries;
  plain_client worker(net.server);
  worker.serve([&](const std::string& value, const char* reply_to) {
    if (++tries[value] == 1) return;
    worker.reply(reply_to, value);
    worker.reply(reply_to, value);
  });
  const nats::map_options hasty{.width = 4, .timeout = 20ms, .tries = 4000};
  CHECK(ramie::run(mapped(net.bus, numbers(12), hasty)) == numbers(12));
}

TEST_CASE("a subject that has never had a worker is an error, long before the tries run out") {
  const network net;
  CHECK_THAT(failure_of(mapped(net.bus, {"x"}, {.timeout = 1s, .tries = 1000})),
             Contains("\"work\": no worker serves it"));
}

TEST_CASE("a worker that comes late gets a whole try") {
  const network net;
  const auto slow = [](std::string value) -> task<std::string> {
    co_await ramie::sleep_for(2100ms);
    co_return value;
  };
  const auto latecomer = [&]() -> task<> {
    co_await ramie::sleep_for(2s);
    co_await nats::serve(net.bus, "work", 1, slow);
  };
  CHECK(ramie::run(beside(latecomer(), mapped(net.bus, {"x"}, {.timeout = 4s, .tries = 1}))) ==
        strings{"x"});
}

TEST_CASE("a run whose first worker leaves without a reply waits for the next") {
  const network net;
  const auto taken = ramie::shared_channel<std::string>(1);
  const auto silent = [&](std::string value) -> task<std::string> {
    co_await taken.out.write(value);
    co_await ramie::sleep_for(1h);
    co_return value;
  };
  const auto relief = [&]() -> task<> {
    co_await ramie::race(nats::serve(net.bus, "work", 1, silent), taken.in.read());
    co_await ramie::sleep_for(2500ms);  // the second try has found no worker by then
    co_await nats::serve(net.bus, "work", 1, echo);
  };
  CHECK(ramie::run(beside(relief(), mapped(net.bus, {"x"}, {.timeout = 2s}))) == strings{"x"});
}

TEST_CASE("a worker that is killed in mid-run loses nothing, and one that is added takes a share") {
  const network net;
  const ramie::io::child first = start_worker(net.server, "a");
  ramie::run(mapped(net.bus, {"ready?"}));
  ramie::io::child second;
  std::size_t killed_at = 0;
  check_run(net.bus, [&](char worker, std::size_t count) -> task<bool> {
    if (count == 50) second = start_worker(net.server, "b");
    if (worker == 'b' && killed_at == 0) {
      first.send_signal(SIGKILL);
      killed_at = count;
    }
    co_return killed_at == 0 || count < killed_at + 100;
  });
  CHECK(ramie::run(first.wait()).signal == SIGKILL);
}

TEST_CASE("a run goes on when its only worker is replaced, or the server is restarted") {
  network net;
  const bool restarts_server = GENERATE(false, true);
  ramie::io::child worker = start_worker(net.server, "a");
  ramie::run(mapped(net.bus, {"ready?"}));
  check_run(net.bus, [&](char /*worker*/, std::size_t count) -> task<bool> {
    if (count == 50 && restarts_server) {
      co_await net.server.kill();
      co_await ramie::sleep_for(300ms);
      co_await net.server.start();
    } else if (count == 50) {
      worker.send_signal(SIGKILL);
      co_await ramie::sleep_for(300ms);
      worker = start_worker(net.server, "b");
    }
    co_return count < 150;
  });
}

TEST_CASE("results that have come are given before the error of a lost connection") {
  network net({}, {.reconnects = 1});
  const auto stuck = ramie::shared_channel<std::string>(1);
  const auto stall_at_last = [&](std::string value) -> task<std::string> {
    if (value != "last") co_return value;
    co_await stuck.out.write(value);
    co_await ramie::sleep_for(1h);
    co_return value;
  };
  ramie::pool worker(1);
  const auto serving = worker.spawn(nats::serve(net.bus, "work", 1, stall_at_last));
  ramie::run(mapped(net.bus, {"ready?"}));
  strings results;
  const auto lose_server = [&](std::string value) -> task<> {
    results.push_back(std::move(value));
    if (results.size() > 1) co_return;
    co_await stuck.in.read();
    // The earlier replies went out before this, and so have come back once it is flushed.
    co_await send(net.bus, "news", numbers(1));
    co_await net.server.kill();
    co_await ramie::sleep_for(1s);  // the client gives up meanwhile
  };
  CHECK_THAT(failure_of(ramie::from(strings{"a", "b", "c", "last"}) |
                        nats::map(net.bus, "work", patient) | ramie::for_each(lose_server)),
             Contains("is lost"));
  CHECK(results == strings{"a", "b", "c"});
}

// The server reports that nobody serves a subject only if it has no subscription at all.
TEST_CASE("a cancelled worker takes no more requests, and leaves no subscription") {
  const network net;
  ramie::run(
      beside(nats::subscribe(net.bus, "work") | ramie::discard(),
             beside(nats::serve(net.bus, "work", 2, echo), mapped(net.bus, {"x"}, insistent))));
  CHECK_THAT(failure_of(mapped(net.bus, {"x"}, {.timeout = 1s, .tries = 60})),
             Contains("no worker serves it"));
}
