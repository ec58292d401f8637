// chat is a chat room over TCP: each line that a client sends goes to every client. The room keeps
// its latest lines only, and each of them once. So a client that never reads holds nobody up and
// costs no memory. If it reads again, it is told how many lines it has missed.
#include <ramie/io/io.h>
#include <ramie/ramie.h>

#include <csignal>
#include <cstdint>
#include <iostream>
#include <string>
#include <system_error>
#include <utility>

#include "examples/command_line/options.h"

namespace {

namespace io = ramie::io;
using room = ramie::broadcast<std::string>;

constexpr const char* usage = R"(usage: chat [--port N]
Listens on 127.0.0.1, and sends each client's lines to all. Ctrl-C stops it. With port 0, the
default, the system chooses one.
)";

ramie::task<> listen_to(const io::connection& client, const room& all, const std::string& name) {
  io::line_reader lines(client, {.max_length = 4096});
  co_await all.send(name + " has come\n");
  while (const auto line = co_await lines.next()) co_await all.send(name + ": " + *line + '\n');
}

ramie::task<> speak_to(const io::connection& client, ramie::reader<std::string> heard) {
  for (std::uint64_t told = 0;;) {
    std::string line = co_await heard.read();
    const std::uint64_t missed = heard.missed() - std::exchange(told, heard.missed());
    if (missed > 0) line.insert(0, "(" + std::to_string(missed) + " lines missed)\n");
    co_await client.write(line);
  }
}

ramie::task<> attend(io::connection client, room all, std::string name) {
  auto talk = ramie::race(speak_to(client, all.subscribe()), listen_to(client, all, name));
  co_await ramie::finally(std::move(talk), all.send(name + " has left\n"));
}

ramie::task<> serve(int port) {
  const io::signals stop{SIGINT, SIGTERM};
  const io::listener door = io::listen("127.0.0.1", port);
  std::cout << "listening on " << door.local_address() << std::endl;

  const room all(256, ramie::slow_reader::drop_oldest);
  std::uint64_t guests = 0;
  const auto welcome = [&](const io::connection& client) {
    return attend(client, all, "guest " + std::to_string(++guests));
  };
  co_await ramie::race(io::serve(door, welcome), stop.next());
}

}  // namespace

int main(int /*argc*/, char** argv) {
  std::size_t port = 0;
  const auto operands = command_line::parse("chat", usage, argv, {{"--port", &port, 0, 65'535}});
  if (!operands.empty()) command_line::refuse("chat", "'" + operands[0] + "' is no option");
  try {
    ramie::run(serve(static_cast<int>(port)));
  } catch (const std::system_error& error) {
    std::cerr << "chat: " << error.what() << '\n';
    return 1;
  }
}
