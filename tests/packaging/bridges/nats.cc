#include <ramie/interop/nats.h>
#include <ramie/io/io.h>
#include <ramie/ramie.h>

#include <string>
#include <vector>

int main() {
  // With -1 the server chooses a free port, and its log names it.
  const ramie::io::child server =
      ramie::io::start({"setpriv", "--pdeathsig", "KILL", "/usr/sbin/nats-server", "--addr",
                        "127.0.0.1", "--port", "-1"},
                       {.err = ramie::io::piped});
  ramie::io::line_reader log(server.err());
  std::string line;
  while (line.find("client connections on") == line.npos) line = ramie::run(log.next()).value();
  const auto bus = ramie::run(ramie::nats::connect(line.substr(line.rfind(' ') + 1)));

  std::vector<std::string> results;
  ramie::run(ramie::race(
      ramie::nats::serve(bus, "twice", 1, [](const std::string& text) { return text + text; }),
      ramie::repeat(std::string("ab"), 1) | ramie::nats::map(bus, "twice") | ramie::into(results)));
  return results == std::vector<std::string>{"abab"} ? 0 : 1;
}
