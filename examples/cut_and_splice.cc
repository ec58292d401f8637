// A filter is cut into a queue that is in use, and later splices itself out. The typist and the
// printer keep the ends that they started with, and notice nothing.
#include <ramie/ramie.h>
#include <ramie/sim/sim.h>

#include <cctype>
#include <chrono>
#include <iostream>
#include <sstream>
#include <string>

namespace {

namespace sim = ramie::sim;
using namespace std::chrono_literals;
using head = sim::queue_head<std::string>;
using tail = sim::queue_tail<std::string>;

ramie::task<> typist(std::string text, tail out) {
  std::istringstream words(text);
  for (std::string word; words >> word;) {
    co_await out.put(word);
    co_await sim::hold(1s);
  }
}

// Capitalises words up to the closing tag.
ramie::task<> shout(head in, tail out) {
  while (auto word = co_await in.get()) {
    if (*word == "</shout>") break;
    for (char& c : *word) c = static_cast<char>(std::toupper(static_cast<unsigned char>(c)));
    co_await out.put(std::move(*word));
  }
  sim::splice(in, out);
}

ramie::task<> printer(head in) {
  while (const auto word = co_await in.get()) {
    if (*word == "<shout>") {
      auto gap = in.cut();
      co_await sim::activate(sim::make_process(shout(std::move(gap.in), std::move(gap.out))));
    } else {
      std::cout << ramie::now().time_since_epoch() / 1s << "s " << *word << '\n';
      co_await sim::hold(2s);
    }
  }
}

ramie::task<> office(std::string text) {
  auto words = sim::queue<std::string>(3);
  co_await sim::activate(sim::make_process(typist(std::move(text), std::move(words.out))));
  co_await printer(std::move(words.in));
}

}  // namespace

int main() { sim::run(office("please do <shout> not feed the </shout> ducks any <shout> bread")); }
