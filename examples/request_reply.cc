// A server answers requests one at a time, and a client gives each a second. A request carries the
// channel for its reply, so a late answer finds no reader and cannot be taken for the next one.
// Time is virtual: the program takes none, and always prints the same.
#include <ramie/ramie.h>

#include <chrono>
#include <iostream>
#include <optional>
#include <utility>

namespace {

using namespace std::chrono_literals;

struct request {
  int number;
  ramie::writer<int> reply;
};

std::ostream& say() { return std::cout << ramie::now().time_since_epoch() / 1ms << " ms: "; }

// Squares numbers, and takes longer over larger ones.
ramie::task<> serve(ramie::reader<request> requests) {
  for (;;) {
    const request asked = co_await requests.read();
    co_await ramie::sleep_for(100ms * asked.number);
    // A write() would have the server reaped along with a client that has left.
    const bool heard = co_await asked.reply.offer(asked.number * asked.number);
    if (!heard) say() << "nobody wants the square of " << asked.number << " any more\n";
  }
}

ramie::task<int> ask(ramie::writer<request> server, int number) {
  auto reply = ramie::channel<int>();
  request question{number, std::move(reply.out)};
  co_await server.write(std::move(question));
  co_return co_await reply.in.read();
}

ramie::task<> client(ramie::writer<request> server) {
  for (const int number : {3, 12, 5}) {
    const std::optional<int> square = co_await ramie::timeout(1s, ask(server, number));
    if (square) {
      say() << number << " squared is " << *square << '\n';
    } else {
      say() << "gave up on " << number << '\n';
    }
  }
}

}  // namespace

int main() {
  auto requests = ramie::channel<request>();
  ramie::scheduler fibres({.virtual_time = true});
  fibres.spawn(serve(std::move(requests.in)));
  fibres.spawn(client(std::move(requests.out)));
  fibres.run();
}
