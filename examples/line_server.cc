// line_server answers each line that it is sent with the same line in capitals. io::serve runs
// each connection as a child, so cancelling it on Ctrl-C closes them all.
#include <ramie/io/io.h>
#include <ramie/ramie.h>
#include <sys/resource.h>

#include <chrono>
#include <csignal>
#include <iostream>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>
#include <variant>

#include "examples/command_line/options.h"

namespace {

namespace io = ramie::io;
using std::chrono::milliseconds;

constexpr std::string_view usage = R"(usage: line_server [OPTION...]
Listens on 127.0.0.1, and answers each line with the same in capitals. Ctrl-C stops it.

  --port N     the port; with 0 the system chooses one (0)
  --idle-ms N  hang up on a client after N milliseconds without a line (60000)
  --threads N  serve on N threads (1)
)";

std::string answer_to(std::string line) {
  for (char& c : line) {
    if (c >= 'a' && c <= 'z') c += 'A' - 'a';
  }
  return std::move(line += '\n');
}

ramie::task<> converse(const io::connection& client, milliseconds patience) {
  io::line_reader requests(client, {.max_length = 64 << 10});
  for (bool is_idle = false; !is_idle;) {
    auto event = co_await ramie::select_first(requests.next(), ramie::after(patience));
    is_idle = event.index() == 1;
    if (!is_idle && !std::get<0>(event)) break;
    const std::string answer =
        is_idle ? "idle for too long; goodbye\n" : answer_to(std::move(*std::get<0>(event)));
    // A client that never reads is as idle as one that never writes.
    for (std::string_view left = answer; !left.empty();) {
      const auto sent =
          co_await ramie::select_first(client.write_some(left), ramie::after(patience));
      if (sent.index() == 1) co_return;
      left.remove_prefix(std::get<0>(sent));
    }
  }
}

ramie::task<> serve(int port, milliseconds patience) {
  const io::signals stop{SIGINT, SIGTERM};
  const io::listener door = io::listen("127.0.0.1", port);
  std::cout << "listening on " << door.local_address() << std::endl;

  std::size_t clients = 0;
  const auto attend = [&](const io::connection& client) {
    ++clients;
    return converse(client, patience);
  };
  co_await ramie::race(io::serve(door, attend), stop.next());
  std::cout << "stopped; connections served: " << clients << '\n';
}

// The usual soft limit of 1,024 is only there for programs that call select(2).
void allow_many_descriptors() {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);
}

}  // namespace

int main(int /*argc*/, char** argv) {
  std::size_t port = 0;
  std::size_t idle_ms = 60'000;
  std::size_t threads = 1;
  const auto operands = command_line::parse("line_server", usage, argv,
                                            {{"--port", &port, 0, 65'535},
                                             {"--idle-ms", &idle_ms, 1, 1'000'000'000},
                                             {"--threads", &threads, 1, 1024}});
  if (!operands.empty()) command_line::refuse("line_server", "'" + operands[0] + "' is no option");
  allow_many_descriptors();
  try {
    auto server = serve(static_cast<int>(port), milliseconds(idle_ms));
    threads == 1 ? ramie::run(std::move(server)) : ramie::pool(threads).run(std::move(server));
  } catch (const std::system_error& error) {
    std::cerr << "line_server: " << error.what() << '\n';
    return 1;
  }
}
