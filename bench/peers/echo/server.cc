// An echo through io::serve, for line_client. Its one argument is --threads=N.
#include <ramie/io/io.h>
#include <ramie/ramie.h>

#include <array>
#include <csignal>
#include <iostream>
#include <string>
#include <string_view>

namespace {

namespace io = ramie::io;

ramie::task<> echo(const io::connection& client) {
  std::array<char, 1024> buffer{};
  while (const std::size_t count = co_await client.read_some(buffer)) {
    co_await client.write(std::string_view(buffer.data(), count));
  }
}

ramie::task<> serve() {
  const io::signals stop{SIGINT};
  const io::listener door = io::listen("127.0.0.1", 0);
  std::cout << "listening on " << door.local_address() << std::endl;
  co_await ramie::race(io::serve(door, echo), stop.next());
}

}  // namespace

int main(int argc, char** argv) {
  constexpr std::string_view option = "--threads=";
  if (argc != 2 || !std::string_view(argv[1]).starts_with(option)) return 2;
  const std::size_t threads = std::stoul(argv[1] + option.size());
  threads == 1 ? ramie::run(serve()) : ramie::pool(threads).run(serve());
}
