// TCP and addresses. Nothing here leaves the loopback interface.
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <csignal>
#include <future>
#include <thread>

#include "tests/io/fixtures.h"
#include "tests/io/shortages.h"
#include "tests/support/child_process.h"

namespace {

bool has_ipv6() {
  return !failure_in([] { return io::listen("::1", 0); }).code;
}

// A port that refuses connections, and that nobody else can take meanwhile.
struct bound_port {
  bound_port() {
    sockaddr_in local{};
    local.sin_family = AF_INET;
    local.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    socklen_t size = sizeof local;
    REQUIRE(::bind(socket.native_handle(), reinterpret_cast<sockaddr*>(&local), size) == 0);
    ::getsockname(socket.native_handle(), reinterpret_cast<sockaddr*>(&local), &size);
    address = {"127.0.0.1", ntohs(local.sin_port)};
  }

  io::descriptor socket = io::descriptor::adopt(::socket(AF_INET, SOCK_STREAM, 0));
  io::address address;
};

}  // namespace

TEST_CASE("a connection carries data both ways, and can be half closed") {
  auto on = each_real_executor();
  const std::string host = GENERATE("127.0.0.1", "::1");
  if (host == "::1" && !has_ipv6()) {
    WARN("this machine has no IPv6 loopback");
    return;
  }
  const std::string text = counting_text(500'000);
  on.run([&]() -> task<> {
    const tcp_pair ends = co_await connect_pair(host.c_str());
    CHECK(ends.client.peer_address().host() == host);
    CHECK(ends.client.peer_address() == ends.server.local_address());
    CHECK(ends.server.peer_address() == ends.client.local_address());

    const auto server = co_await ramie::spawn(receive_all(ends.server));
    co_await ends.client.write(text);
    ends.client.close_write();
    const std::string request = co_await server.join();
    CHECK((request == text));
    co_await ends.server.write("thanks");
    ends.server.close();
    const std::string reply = co_await receive_all(ends.client);
    CHECK(reply == "thanks");
  });
}

TEST_CASE("a write to a peer that has closed is an error, and raises no SIGPIPE") {
  auto on = each_real_executor();
  std::signal(SIGPIPE, SIG_DFL);
  on.run([&]() -> task<> {
    const tcp_pair ends = co_await connect_pair();
    ends.server.close();
    failure failed;
    while (failed.code != std::errc::broken_pipe) {
      failed = co_await failure_of(ends.client.write("anybody?"));
    }
    CHECK_THAT(failed.text, Contains("cannot write to " + ends.client.peer_address().to_string()));
  });
}

TEST_CASE("a reset wakes a reader with an error") {
  auto on = each_real_executor();
  on.run([&]() -> task<> {
    const tcp_pair ends = co_await connect_pair();
    co_await ends.client.write("never read");
    co_await ends.server.readable();
    const auto reader = co_await ramie::spawn(failure_of(receive(ends.client)));
    co_await until_waiting(on);
    ends.server.close();
    const failure failed = co_await reader.join();
    CHECK(failed.code == std::errc::connection_reset);
  });
}

TEST_CASE("a refused connection and a port in use name the address") {
  auto on = each_real_executor();
  const bound_port deaf;
  failure failed = on.run(failure_of(io::connect("127.0.0.1", deaf.address.port())));
  CHECK(failed.code == std::errc::connection_refused);
  CHECK_THAT(failed.text, Contains("cannot connect to " + deaf.address.to_string()));

  failed = failure_in([&] { return io::listen(deaf.address); });
  CHECK(failed.code == std::errc::address_in_use);
  CHECK_THAT(failed.text, Contains("cannot listen on " + deaf.address.to_string()));

  CHECK_THAT(failure_in([&] { return io::listener(deaf.socket); }).text, Contains("not listen"));
}

TEST_CASE("localhost is looked up and reached") {
  auto on = each_real_executor();
  const io::listener door = io::listen("localhost", 0);
  const int port = door.local_address().port();
  CHECK(std::ranges::count(on.run(io::resolve("localhost", port)), door.local_address()) == 1);
  CHECK(on.run(io::connect("localhost", port)).peer_address() == door.local_address());
  CHECK(on.run(io::resolve("::1", 7)) == std::vector{io::address("[::1]", 7)});
}

TEST_CASE("a look-up that fails names the host") {
  const failure failed = ramie::run(failure_of(io::resolve("127.0.0.1:80", 80)));
  CHECK_THAT(failed.text, Contains("cannot look up \"127.0.0.1:80\""));
  CHECK(failed.code.category().name() == std::string("getaddrinfo"));
}

TEST_CASE("addresses are parsed strictly and printed") {
  CHECK(io::address("127.0.0.1", 80).to_string() == "127.0.0.1:80");
  CHECK(io::address("0:0::1", 65535).to_string() == "[::1]:65535");
  CHECK(io::address("fe80::1%lo", 1) == io::address(io::address("fe80::1%lo", 1).host(), 1));
  CHECK(io::address("fe80::1%lo", 1) != io::address("fe80::1", 1));
  CHECK(io::address().to_string() == "0.0.0.0:0");
  for (const char* host : {"", "localhost", "127.1", "127.0.0.256", "[::1", "::1%", "::1%none"}) {
    CHECK_THAT(failure_in([&] { return io::address(host, 1); }).text,
               Contains('"' + std::string(host) + '"'));
  }
  for (const int port : {-1, 65536}) {
    CHECK_THAT(failure_in([&] { return io::listen("127.0.0.1", port); }).text,
               Contains("port " + std::to_string(port)));
  }
}

TEST_CASE("an accept that times out or is cancelled loses no connection") {
  auto on = each_real_executor();
  const io::listener door = io::listen("127.0.0.1", 0);
  on.run([&]() -> task<> {
    const auto nobody = co_await ramie::timeout(1ms, door.accept());
    CHECK_FALSE(nobody);

    io::connection accepted;
    const auto accept = [&]() -> task<> { accepted = co_await door.accept(); };
    const auto acceptor = co_await ramie::spawn(accept());
    co_await until_waiting(on);
    const io::connection client = co_await io::connect(door.local_address());
    acceptor.cancel();
    while (!acceptor.done()) co_await ramie::yield();
    if (!accepted) co_await accept();
    CHECK(accepted.peer_address() == client.local_address());
  });
}

TEST_CASE("a connect that is not answered times out, and leaves no socket behind") {
  auto on = each_real_executor();
  const bound_port slow;
  ::listen(slow.socket.native_handle(), 0);  // once its queue is full, it ignores callers
  on.run([&]() -> task<> {
    std::vector<io::connection> queued;
    const auto warm_up = co_await ramie::timeout(1us, slow.socket.readable());  // makes the poller
    CHECK_FALSE(warm_up);
    const std::ptrdiff_t descriptors = open_descriptors();
    while (auto made = co_await ramie::timeout(5ms, io::connect(slow.address))) {
      queued.push_back(*made);
    }
    CHECK(open_descriptors() == descriptors + std::ssize(queued));
  });
}

TEST_CASE("connecting to a host moves on from an address that refuses or stays silent") {
  auto on = each_real_executor();
  const bound_port deaf;
  const bound_port slow;
  ::listen(slow.socket.native_handle(), 0);
  const io::connection fills_its_queue = on.run(io::connect(slow.address));
  on.run(slow.socket.readable());
  const io::listener door = io::listen("127.0.0.1", 0);
  const std::vector all{deaf.address, slow.address, door.local_address()};
  CHECK(on.run(ramie::detail::connect_to_any("host", all)).peer_address() == all.back());
  const std::vector none{deaf.address, io::address::local("/no/such")};
  CHECK(on.run(failure_of(ramie::detail::connect_to_any("host", none))).text ==
        "cannot connect to host at " + deaf.address.to_string() + ": Connection refused");
}

TEST_CASE("a local socket replaces a stale one, and neither a live one nor another file") {
  auto on = each_real_executor();
  const scratch_folder folder;
  const io::address where = io::address::local(folder.path / "socket");
  const int last_copy = ::dup(io::listen(where).native_handle());
  ::close(last_copy);
  CHECK(on.run(failure_of(io::connect(where))).code == std::errc::connection_refused);
  const io::listener door = io::listen(where);
  CHECK(door.local_address() == where);
  CHECK(failure_in([&] { return io::listen(where); }).text ==
        "cannot listen on " + where.path().string() + ": Address already in use");

  const io::connection client = on.run(io::connect(where));
  on.run(client.write("first"));
  const io::connection server = on.run(door.accept());
  CHECK(on.run(receive(server)) == "first");
  CHECK(server.peer_address().is_local());
  CHECK(server.local_address() == where);

  std::ofstream(folder.path / "notes") << "kept";
  CHECK(failure_in([&] { return io::listen(io::address::local(folder.path / "notes")); }).code ==
        std::errc::address_in_use);
  CHECK(contents_of(folder.path / "notes") == "kept");
  CHECK(failure_in([] { return io::address::local(std::string(108, 'x')); }).code ==
        std::errc::filename_too_long);
  CHECK(failure_in([] { return io::address::local(""); }).code == std::errc::invalid_argument);
}

TEST_CASE("a local socket's file goes with its listener, unless somebody else needs it") {
  const scratch_folder folder;
  const io::address where = io::address::local(folder.path / "socket");
  io::listener door = io::listen(where);
  SECTION("it is closed while it is served") {
    auto on = each_real_executor();
    const auto close = [&]() -> task<> {
      co_await until_waiting(on);
      door.close();
    };
    on.run(ramie::all(failure_of(ramie::as_task(door.accept())), close));
    CHECK(folder.size() == 0);
  }
  SECTION("a forked child closes it") {
    CHECK(in_child([&] { door.close(); }) == "exit 0");
    CHECK(folder.size() == 1);
    door = {};
    CHECK(folder.size() == 0);
  }
  SECTION("a copy of the descriptor still listens") {
    const io::descriptor copy = io::descriptor::adopt(::dup(door.native_handle()));
    door.close();
    CHECK(ramie::run(io::connect(where)));
  }
  SECTION("a successor is waiting to take the path") {
    for (int round = 0; round < 300; ++round) {
      auto next = std::async(std::launch::async, [&] {
        io::listener taken;
        while (failure_in([&] { return taken = io::listen(where); }).code)
          std::this_thread::yield();
        return taken;
      });
      std::this_thread::sleep_for(100us);
      door.close();
      door = next.get();
      REQUIRE(std::filesystem::is_socket(where.path()));
    }
    CHECK(folder.size() == 1);
  }
  SECTION("another has taken the path") {
    std::filesystem::remove(where.path());
    const io::listener next = io::listen(where);
    door.close();
    CHECK(ramie::run(io::connect(where)));
  }
}

TEST_CASE("a local connection waits for room in its listener's queue") {
  const scratch_folder folder;
  const io::listener door = io::listen(io::address::local(folder.path / "socket"));
  ::listen(door.native_handle(), 0);
  const io::connection first = ramie::run(io::connect(door.local_address()));
  CHECK(std::get<0>(ramie::run(ramie::all(io::connect(door.local_address()), door.accept()))));
}

TEST_CASE("several acceptors each get one of a burst of connections") {
  auto on = each_real_executor();
  const io::listener door = io::listen("127.0.0.1", 0);
  constexpr int count = 20;
  on.run([&]() -> task<> {
    std::vector<ramie::handle<io::connection>> acceptors;
    for (int i = 0; i < count; ++i) acceptors.push_back(co_await ramie::spawn(door.accept()));
    co_await until_waiting(on, count);
    std::vector<task<io::connection>> calls;
    for (int i = 0; i < count; ++i) calls.push_back(io::connect(door.local_address()));
    const std::vector<io::connection> clients = co_await ramie::all(std::move(calls));
    std::vector<int> called;
    std::vector<int> answered;
    for (int i = 0; i < count; ++i) {
      const io::connection accepted = co_await acceptors[i].join();
      called.push_back(clients[i].local_address().port());
      answered.push_back(accepted.peer_address().port());
    }
    CHECK(std::ranges::is_permutation(called, answered));
  });
}

TEST_CASE("out of descriptors, accept waits without spinning and then takes the connection") {
  auto on = each_real_executor();
  const io::listener door = io::listen("127.0.0.1", 0);
  // The undefined-behaviour sanitizer needs a descriptor on first meeting a type, so rehearse.
  on.run([&]() -> task<> {
    const auto acceptor = co_await ramie::spawn(door.accept());
    co_await until_waiting(on);
    co_await io::connect(door.local_address());
    co_await acceptor.join();
    co_await io::offload([] {});
    co_await ramie::sleep_for(1ms);
  });
  const io::connection client = ramie::run(io::connect(door.local_address()));
  const bool frees_standard_input = GENERATE(false, true);  // whose number is of no use
  on.run([&]() -> task<> {
    std::optional<closed_standard> closed;
    if (frees_standard_input) closed.emplace(STDIN_FILENO);
    std::optional<descriptor_famine> famine(std::in_place);
    const auto start = ramie::now();
    const std::uint64_t switches = on->counters().switches;
    const auto acceptor = co_await ramie::spawn(door.accept());
    co_await ramie::sleep_for(30ms);
    const bool gave_up = acceptor.done();
    const std::int64_t tries = on->counters().switches - switches;
    famine.reset();
    CHECK_FALSE(gave_up);
    CHECK(tries < 10 + (ramie::now() - start) / 1ms);
    const io::connection accepted = co_await acceptor.join();
    CHECK(accepted.peer_address() == client.local_address());
  });
}

TEST_CASE("a port can be listened on again at once") {
  io::listener door = io::listen("127.0.0.1", 0);
  const io::address local = door.local_address();
  const io::connection client = ramie::run(io::connect(local));
  ramie::run(door.accept()).close();
  door.close();
  CHECK(io::listen(local).local_address() == local);
}

TEST_CASE(
    "every connection has TCP_NODELAY, also one that was queued before its listener was made") {
  const bound_port inherited;
  ::listen(inherited.socket.native_handle(), 8);
  const io::connection client = ramie::run(io::connect(inherited.address));
  const io::connection server = ramie::run(io::listener(inherited.socket).accept());
  for (const io::connection& end : {client, server}) {
    int value = 0;
    socklen_t size = sizeof value;
    ::getsockopt(end.native_handle(), IPPROTO_TCP, TCP_NODELAY, &value, &size);
    CHECK(value != 0);
  }
}
