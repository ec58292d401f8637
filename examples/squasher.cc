// squasher < CARDS is Conway's problem, with which coroutines were introduced. It reads 80-column
// cards, one to a line, and puts a space after each; replaces every ** with ^; and prints the text
// in lines of 125 columns, up to its first full stop.
#include <ramie/ramie.h>

#include <cstddef>
#include <exception>
#include <iostream>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace {

constexpr std::size_t card_columns = 80;
constexpr std::size_t line_columns = 125;

std::optional<std::string> read_card() {
  std::string card;
  if (!std::getline(std::cin, card)) return std::nullopt;
  if (card.ends_with('\r')) card.pop_back();
  return card;
}

std::string disassemble(std::string card) {
  if (card.size() > card_columns) {
    throw std::length_error("a card has 80 columns, but one has " + std::to_string(card.size()));
  }
  card.resize(card_columns + 1, ' ');
  return card;
}

// Where it is in the loop is all the state that it needs. A space ends each card, so a star is
// never last.
ramie::task<> squash(ramie::reader<char> in, ramie::writer<char> out) {
  for (;;) {
    char c = co_await in.read();
    if (c == '*') {
      c = co_await in.read();
      if (c == '*') {
        c = '^';
      } else {
        co_await out.write('*');
      }
    }
    co_await out.write(c);
    if (c == '.') co_return;
  }
}

void print(const std::vector<char>& line) {
  const std::string_view text(line.data(), line.size());
  std::cout << text.substr(0, text.find_last_not_of(' ') + 1) << '\n';
}

}  // namespace

int main(int argc, char** /*argv*/) try {
  if (argc > 1) {
    std::cerr << "usage: squasher < CARDS\n";
    return 2;
  }
  ramie::run(ramie::generate(read_card) | ramie::flat_map(disassemble) | ramie::stage(squash) |
             ramie::chunk(line_columns) | ramie::for_each(print));
} catch (const std::exception& error) {
  std::cerr << "squasher: " << error.what() << '\n';
  return 1;
}
