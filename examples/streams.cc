// Three input streams are served in turn, as a terminal emulator might serve its serial ports. Each
// fibre takes a character and yields, so its place in a line needs no state machine. One is
// cancelled midway: its destructors run, and the others go on.
#include <ramie/ramie.h>

#include <iostream>
#include <sstream>
#include <string>
#include <utility>

namespace {

class terminal {
 public:
  explicit terminal(std::string name) : name_(std::move(name)) {}
  terminal(const terminal&) = delete;
  terminal& operator=(const terminal&) = delete;
  ~terminal() {
    std::cout << name_ << " closes";
    if (!line_.empty()) std::cout << " in the middle of \"" << line_ << '"';
    std::cout << '\n';
  }

  void put(char character) {
    if (character == '\n') {
      std::cout << name_ << ": " << std::exchange(line_, {}) << '\n';
    } else {
      line_ += character;
    }
  }

 private:
  std::string name_;
  std::string line_;
};

ramie::task<> serve(std::string name, std::istream& input) {
  terminal screen(std::move(name));
  for (char character = 0; input.get(character);) {
    screen.put(character);
    co_await ramie::yield();
  }
}

ramie::task<> cancel_after(int turns, ramie::handle<> victim) {
  for (int turn = 1; turn < turns; ++turn) co_await ramie::yield();
  victim.cancel();
}

}  // namespace

int main() {
  std::istringstream console("login\nls\nmake all\nlogout\n");
  std::istringstream modem("RING\nCONNECT 2400\nNO CARRIER\n");
  std::istringstream printer("online\nout of paper\n");

  ramie::scheduler fibres;
  fibres.spawn(serve("console", console));
  const ramie::handle<> call = fibres.spawn(serve("modem", modem));
  fibres.spawn(serve("printer", printer));
  fibres.spawn(cancel_after(12, call));
  fibres.run();
}
