// What a client must leave as it is in the rest of its process.
#include <fcntl.h>
#include <netinet/in.h>
#include <sys/socket.h>

#include <atomic>
#include <csignal>
#include <thread>

#include "tests/nats/fixtures.h"

namespace {

std::atomic<int> broken_pipes = 0;

// The socket of the one client of `server`, or -1.
int socket_to(const local_server& server) {
  for (int number = 0; number < 1024; ++number) {
    sockaddr_in peer{};
    socklen_t size = sizeof peer;
    if (::getpeername(number, reinterpret_cast<sockaddr*>(&peer), &size) == 0 &&
        server.address().ends_with(':' + std::to_string(ntohs(peer.sin_port)))) {
      return number;
    }
  }
  return -1;
}

}  // namespace

// This comes first, since libnats changes the handling only when a process first uses it.
TEST_CASE("the program keeps its handling of SIGPIPE, and a broken TLS connection raises none") {
  const auto former = std::signal(SIGPIPE, [](int /*number*/) { ++broken_pipes; });
  network net = secured_as("127.0.0.1");
  net.server.pause();  // so that only a write can find out
  REQUIRE(::shutdown(socket_to(net.server), SHUT_WR) == 0);
  net.bus = {};  // which writes on this thread
  CHECK(broken_pipes == 0);
  static_cast<void>(std::raise(SIGPIPE));
  CHECK(broken_pipes == 1);
  static_cast<void>(std::signal(SIGPIPE, former));
}

TEST_CASE("a client's socket is closed on exec, also after a reconnection") {
  network net;
  const auto is_closed_on_exec = [&] {
    return ::fcntl(socket_to(net.server), F_GETFD) == FD_CLOEXEC;
  };
  CHECK(is_closed_on_exec());
  ramie::run(lose_server_of(net));
  ramie::run(net.server.start());
  for (int round = 0; round < 2000 && !is_closed_on_exec(); ++round)
    std::this_thread::sleep_for(10ms);
  CHECK(is_closed_on_exec());
}
