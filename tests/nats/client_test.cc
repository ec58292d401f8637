// Connections: making, losing and leaving them, and what they refuse.
#include <ramie/gc/gc.h>

#include <array>
#include <filesystem>
#include <fstream>
#include <set>
#include <thread>

#include "tests/nats/fixtures.h"
#include "tests/support/matrix.h"

namespace {

using Catch::Contains;

// Counts the threads that have started since it was made, and are still there.
class new_threads {
 public:
  new_threads() : old_(present()) {}

  [[nodiscard]] std::ptrdiff_t count() const {
    return std::ranges::count_if(present(), [&](const auto& id) { return !old_.contains(id); });
  }

  // The spare threads that it may have to wait for end after five idle seconds.
  [[nodiscard]] bool come_to(std::ptrdiff_t wanted) const {
    for (int round = 0; round < 6000 && count() != wanted; ++round)
      std::this_thread::sleep_for(10ms);
    return count() == wanted;
  }

 private:
  static std::set<std::filesystem::path> present() {
    return {std::filesystem::directory_iterator("/proc/self/task"), {}};
  }

  std::set<std::filesystem::path> old_;
};

}  // namespace

TEST_CASE("every part throws once its server is lost for good") {
  network net({}, {.reconnects = 1});
  ramie::scheduler fibres;
  std::vector<ramie::handle<std::string>> parts;
  const auto text_of = [](task<> part) -> task<std::string> {
    try {
      co_await part;
    } catch (const nats::error& error) {
      co_return error.what();
    }
    co_return "it has returned";
  };
  const auto start_each = [&] {
    parts.push_back(fibres.spawn(text_of(nats::serve(net.bus, "other", 2, echo))));
    parts.push_back(fibres.spawn(text_of(listen(net.bus, "work"))));
    parts.push_back(fibres.spawn(text_of(ramie::repeat(std::string()) |
                                         nats::map(net.bus, "work", patient) | ramie::discard())));
  };
  start_each();
  fibres.run_for(100ms);
  fibres.run(net.server.kill());
  start_each();
  fibres.run();
  for (const auto& part : parts) {
    CHECK_THAT(ramie::run(part.join()), Contains(net.server.address() + " is lost"));
  }
  CHECK_THAT(failure_of(send(net.bus, "news", {"x"})), Contains("cannot publish"));
  const auto quiet = ramie::shared_channel<std::string>(1);  // one value, and it never ends
  REQUIRE(quiet.out.try_write("x"));
  CHECK_THAT(failure_of(ramie::from(quiet.in) | nats::publish(net.bus, "news")),
             Contains("cannot publish"));
}

TEST_CASE("a part that fails while the client reconnects says that the server is away") {
  network net;
  net.bus = impatient_client(net.server.url(), 1s);
  ramie::run(lose_server_of(net));
  const auto is_away = Contains(net.server.address() + " cannot be reached");
  CHECK_THAT(failure_of(send(net.bus, "news", {"x"})), is_away);
  CHECK_THAT(failure_of(mapped(net.bus, {"x"}, {.timeout = 50ms, .tries = 1})), is_away);
}

TEST_CASE("the tries of a request do not pile up while the client is between servers") {
  network net({}, {.timeout = 60s});
  ramie::run(lose_server_of(net));
  const auto come_back = [&]() -> task<> {
    task<strings> job = mapped(net.bus, numbers(1), {.timeout = 20ms, .tries = 3});
    std::string text;
    try {
      co_await job;
    } catch (const nats::error& error) {
      text = error.what();
    }
    CHECK_THAT(text, Contains("no reply after 3 tries"));
    co_await net.server.start();
    const strings last(1, "end");
    co_await send(net.bus, "work", last);
  };
  strings got;
  ramie::run(ramie::all(
      nats::subscribe(net.bus, "work", {.allow_gaps = true}) | ramie::take(2) | ramie::into(got),
      come_back));
  CHECK(got == strings{"0", "end"});
}

TEST_CASE("parts that are cancelled or shut down at any moment leave no thread behind") {
  network net;  // libnats now has its permanent threads
  const new_threads threads;
  net.bus = ramie::run(nats::connect(net.server.url()));
  const auto everything = [&] {
    return ramie::all(
        nats::serve(net.bus, "work", 2, echo), listen(net.bus, "news"),
        ramie::repeat(std::string()) | nats::map(net.bus, "work", patient) | ramie::discard(),
        ramie::repeat(std::string()) | ramie::take(100) | nats::publish(net.bus, "news"));
  };
  for (const std::size_t workers : {0, 2}) {
    test_executor on(workers, {});
    for (auto span = 1us; span < 20ms; span *= 3) on.run(ramie::timeout(span, everything()));
  }
  {
    ramie::pool fibres(2);
    fibres.spawn(everything());
    CHECK(ramie::run(mapped(net.bus, {"x"})) == strings{"x"});
  }
  CHECK(threads.come_to(3));  // the connection's
  ramie::run([&]() -> task<> {
    net.bus = {};
    co_return;
  });
  CHECK(threads.come_to(0));
}

TEST_CASE("parts end without waiting for a server that stands still") {
  const network net({}, {.timeout = 1h});
  {
    ramie::pool worker(1);
    worker.spawn(nats::serve(net.bus, "work", 1, echo));
    ramie::run(mapped(net.bus, {"ready?"}));
    net.server.pause();
    CHECK_THAT(failure_of(mapped(net.bus, {"x"}, {.timeout = 50ms, .tries = 2})),
               Contains("no reply after 2 tries"));
  }
  net.server.resume();
}

TEST_CASE("parts that are cancelled while the server stands still do not pile up threads") {
  const network net({}, {.timeout = 1h});
  const new_threads threads;
  net.server.pause();
  for (int round = 0; round < 100; ++round) {
    ramie::run(ramie::timeout(2ms, ramie::all(mapped(net.bus, {"x"}), listen(net.bus, "news"),
                                              send(net.bus, "news", {"x"}))));
  }
  CHECK(threads.count() < 30);
  net.server.resume();
}

TEST_CASE("a client leaves a server that has gone silent for another") {
  const std::array<network, 2> servers;
  const nats::client bus =
      impatient_client(servers[0].server.url() + ',' + servers[1].server.url(), 1s);
  ramie::pool workers(1);
  for (const std::size_t each : {0, 1}) {
    const auto name = [each](const std::string& /*value*/) { return std::to_string(each); };
    workers.spawn(nats::serve(servers[each].bus, "work", 1, name));
    ramie::run(mapped(servers[each].bus, {"ready?"}));
  }
  const auto where = [&] {
    return std::stoul(ramie::run(mapped(bus, {"x"}, {.timeout = 1s, .tries = 30})).at(0));
  };
  const std::size_t first = where();
  servers[first].server.pause();
  CHECK(where() == 1 - first);
  servers[first].server.resume();
}

TEST_CASE("connect gives up on a server that stalls in the TLS handshake, or takes another") {
  const network plain;
  const ramie::io::listener mock = ramie::io::listen("127.0.0.1", 0);
  bool has_stalled = false;
  const auto stall = [&]() -> task<> {
    for (std::vector<ramie::io::connection> peers;;) {
      peers.push_back(co_await mock.accept());
      co_await peers.back().write("INFO {\"tls_required\":true}\r\n");
      has_stalled = true;
    }
  };
  const std::string url = mock.local_address().to_string();
  CHECK_THAT(failure_of(beside(stall(), nats::connect(url, {.timeout = 300ms}))),
             Contains(url + ": timeout after 300 ms"));
  const std::string both = url + ',' + plain.server.url();  // tried in a random order
  bool has_moved_on = false;
  for (int round = 0; round < 40 && !has_moved_on; ++round) {
    has_stalled = false;
    try {
      ramie::run(beside(stall(), nats::connect(both, {.timeout = 1s})));
      has_moved_on = has_stalled;
    } catch (const nats::error& error) {
      UNSCOPED_INFO(error.what());  // on a busy machine the other server may be late too
    }
  }
  CHECK(has_moved_on);
}

TEST_CASE("a value over the limit of its account fails alone, and the client goes on") {
  const std::string config = scratch_path("account.conf");
  std::ofstream(config)
      << "accounts {A {limits {max_payload: 1000}, users: [{user: u, password: p}]}}";
  const network net({"--config", config}, {.user = "u", .password = "p"});
  for (int round = 0; round < 10; ++round) {
    const nats::client bus = ramie::run(nats::connect("u:p@" + net.server.address()));
    CHECK_THAT(failure_of(send(bus, "news", {std::string(2000, 'x')})), Contains("limit of 1000"));
    CHECK_NOTHROW(ramie::run(send(bus, "news", {"x"})));
  }
  const auto rant = [](const std::string& value) -> std::string {
    throw std::runtime_error(value + value);
  };
  CHECK_THAT(failure_of(beside(nats::serve(net.bus, "work", 1, rant),
                               mapped(net.bus, {std::string(1000, 'x')}))),
             Contains("a worker failed: xxx"));
}

TEST_CASE("with no server, the error names the address but not the password") {
  const local_server not_started;
  const std::string text = failure_of(nats::connect("nats://me:secret@" + not_started.address()));
  CHECK_THAT(text, Contains("cannot connect to NATS at " + not_started.address()));
  CHECK_THAT(text, !Contains("secret"));
}

TEST_CASE("a timeout too long for libnats counts as its longest") {
  local_server server;
  ramie::run(server.start());
  const ramie::duration span = GENERATE(ramie::duration(30 * 24h), ramie::duration::max());
  const nats::client bus = ramie::run(nats::connect(server.url(), {.timeout = span}));
  CHECK(ramie::run(beside(nats::serve(bus, "work", 1, echo),
                          mapped(bus, {"x"}, {.timeout = span}))) == strings{"x"});
}

TEST_CASE("credentials pass through, and no error shows them") {
  const network by_password({"--user", "me", "--pass", "secret"},
                            {.user = "me", .password = "secret"});
  const network by_token({"--auth", "secret"}, {.token = "secret"});
  const std::string address = by_password.server.address();
  const local_server not_started;
  CHECK(ramie::run(nats::connect(not_started.url() + ",nats://me:secret@" + address)));
  for (const std::string& text :
       {failure_of(nats::connect("nats://me:secret2@" + address)),
        failure_of(nats::connect(address, {.user = "me", .password = "secret2"})),
        failure_of(nats::connect(by_token.server.url(), {.token = "secret2"}))}) {
    CHECK_THAT(text, Contains("Authorization Violation") && !Contains("secret"));
  }
  CHECK_THAT(failure_of(nats::connect(address, {.credentials_file = "missing.creds"})),
             Contains("missing.creds"));
}

TEST_CASE("a credentials file gives the server its JWT and a signature") {
  const std::string file = scratch_path("user.creds");
  const std::string zero_seed = "SU" + std::string(54, 'A') + "EQ";  // with its checksum
  std::ofstream(file) << "-----BEGIN NATS USER JWT-----\na.b.c\n------END NATS USER JWT------\n"
                      << "-----BEGIN USER NKEY SEED-----\n"
                      << zero_seed << "\n------END USER NKEY SEED------\n";
  const ramie::io::listener mock = ramie::io::listen("127.0.0.1", 0);
  std::string said;
  const auto challenge = [&]() -> task<> {
    const ramie::io::connection peer = co_await mock.accept();
    co_await peer.write("INFO {\"nonce\":\"sign this\"}\r\n");
    ramie::io::line_reader lines(peer);
    said = (co_await lines.next()).value();
  };
  const std::string url = "127.0.0.1:" + std::to_string(mock.local_address().port());
  const std::string text =
      failure_of(ramie::all(challenge, nats::connect(url, {.credentials_file = file})));
  CHECK_THAT(said, Contains("\"jwt\":\"a.b.c\"") && Contains("\"sig\":\"") && !Contains(zero_seed));
  CHECK_THAT(text, Contains("cannot connect") && !Contains(zero_seed));
}

TEST_CASE("collections do not make connect fail") {
  const network net;
  const std::jthread collecting([](const std::stop_token& stop) {
    for (; !stop.stop_requested(); std::this_thread::sleep_for(1ms)) ramie::gc::collect();
  });
  for (int round = 0; round < 30; ++round)
    CHECK(ramie::run(nats::connect(net.server.url(), {.timeout = 60s})));
}

TEST_CASE("a subject that the server forbids is an error") {
  const network net = restricted_to("publish: open, subscribe: open");
  CHECK_THAT(failure_of(send(net.bus, "shut", {"x"})), Contains("Permissions Violation"));
  CHECK_THAT(failure_of(send(net.bus, std::string(1000, 's'), {"x"})),
             Contains("Permissions Violation"));
  CHECK_THAT(failure_of(listen(net.bus, "shut")), Contains("Permissions Violation"));
  CHECK_NOTHROW(ramie::run(send(net.bus, "open", {"x"})));
}

TEST_CASE("each of several publishers hears that it is forbidden, even if its input never ends") {
  const network net = restricted_to("publish: open");
  const auto is_refused = [&](const char* subject) -> task<bool> {
    try {
      co_await send(net.bus, subject, numbers(1));
    } catch (const nats::error&) {
      co_return true;
    }
    co_return false;
  };
  for (int round = 0; round < 200; ++round) {
    REQUIRE(ramie::run(ramie::all(is_refused("a"), is_refused("open"), is_refused("b"))) ==
            std::tuple(true, false, true));
  }
  const auto quiet = ramie::shared_channel<std::string>(1);
  REQUIRE(quiet.out.try_write("x"));
  CHECK_THAT(failure_of(ramie::from(quiet.in) | nats::publish(net.bus, "say\"so")),
             Contains("Permissions Violation"));
}

TEST_CASE("a subscriber hears that its right has been withdrawn") {
  const network net = restricted_to("subscribe: news");
  const auto revoke = [&](const std::string& /*value*/) {
    permit("subscribe: other");
    net.server.reload();
  };
  CHECK_THAT(failure_of(ramie::all(nats::subscribe(net.bus, "news") | ramie::for_each(revoke),
                                   send(net.bus, "news", {"x"}))),
             Contains("Permissions Violation for Subscription"));
}

TEST_CASE("the error of a request says if the server forbids it or its reply") {
  const auto [right, cause] = GENERATE(table<std::string, std::string>({
      {"publish", "Permissions Violation for Publish to \"work\""},
      {"subscribe", "Permissions Violation for Subscription to \"_INBOX."},
  }));
  const network net = restricted_to(right + ": open");
  CHECK_THAT(failure_of(mapped(net.bus, {"x"}, {.timeout = 1h})), Contains(cause));
}

TEST_CASE("a subject that was forbidden is not blamed for the failure of another") {
  const network net = restricted_to("publish: work");
  REQUIRE_THAT(failure_of(send(net.bus, "shut", {"x"})), Contains("Permissions Violation"));
  CHECK_THAT(failure_of(beside(listen(net.bus, "work"),
                               mapped(net.bus, {"x"}, {.timeout = 50ms, .tries = 1}))),
             Catch::EndsWith("no reply after 1 try of 50 ms"));
}

TEST_CASE("TLS options pass through, and both sides are verified") {
  const std::string certificate = scratch_path("certificate.pem");
  const std::string key = scratch_path("key.pem");
  CHECK_THROWS_WITH(secured_as("127.0.0.2"), Contains("mismatch"));
  const network secure = secured_as("127.0.0.1");
  CHECK(ramie::run(beside(nats::serve(secure.bus, "work", 1, echo), mapped(secure.bus, {"x"}))) ==
        strings{"x"});
  const std::string url = secure.server.url();
  CHECK_THAT(failure_of(nats::connect(url, {.certificate_file = certificate, .key_file = key})),
             Contains("self-signed certificate"));
  CHECK_THAT(failure_of(nats::connect(url, {.ca_file = certificate})), Contains("cannot connect"));
  CHECK_THAT(failure_of(nats::connect(url, {.ca_file = "missing.pem"})), Contains("missing.pem"));

  const network plain;
  CHECK_THAT(failure_of(nats::connect("tls://" + plain.server.address())), Contains("Secure"));
  CHECK_THAT(failure_of(nats::connect(plain.server.url(), {.tls = true})), Contains("Secure"));
}

// The tasks are never run, so nothing could connect even if a check were missing.
TEST_CASE("a URL without a host or a port is refused, since there is no default") {
  const std::string url =
      GENERATE("", " ", "nats://", "nats://:1", "nats://me:secret@", "h", "h:", "h:0", "h:65536",
               "h:1x", "h:1,", "[::1]", "me:se,cret@h:1", "tsl://me:secret@127.0.0.1:1");
  const std::string text =
      text_of_thrown<ramie::usage_error>([&] { static_cast<void>(nats::connect(url)); });
  CHECK_THAT(text, Contains("no default address") && !Contains("cret"));
}

TEST_CASE("a bad subject, a limit of zero and an empty client are refused at once") {
  const network net;
  for (const char* empty : {"", ".a", "a.", "a..b"})
    CHECK_MISUSE(nats::map(net.bus, empty), "empty");
  CHECK_MISUSE(nats::publish(net.bus, "a b"), "\"a b\" has a space");
  CHECK_MISUSE(nats::publish(net.bus, "a\r\n"), "control character");
  CHECK_MISUSE(nats::subscribe(net.bus, std::string("a\0b", 3)), "control character");
  CHECK_MISUSE(nats::subscribe(net.bus, std::string(1025, 'a')), "longer than 1024");
  CHECK_MISUSE(nats::map(net.bus, "a.*"), "wildcard");
  CHECK_MISUSE(nats::publish(net.bus, ">"), "wildcard");
  CHECK_MISUSE(nats::serve(net.bus, "a.>.b", 1, echo), "after '>'");
  CHECK_MISUSE(nats::serve(net.bus, "a", 0, echo), "width");
  CHECK_MISUSE(nats::map(net.bus, "a", {.width = 0}), "above zero");
  CHECK_MISUSE(nats::map(net.bus, "a", {.timeout = 0s}), "above zero");
  CHECK_MISUSE(nats::map(net.bus, "a", {.tries = 0}), "above zero");
  CHECK_MISUSE(nats::map(nats::client(), "a"), "empty");
}
