// telegrams < TEXT sets out telegrams for reading. In the text the word STOP stands for a full
// stop, ZZZZ ends a telegram, and a second ZZZZ ends them all. They are printed in lines of at most
// 20 columns, two blank lines apart. No word is broken, so a longer one has a line to itself.
#include <ramie/ramie.h>

#include <cstddef>
#include <iostream>
#include <ranges>
#include <string>
#include <utility>
#include <vector>

namespace {

constexpr std::size_t line_columns = 20;

using telegram = std::vector<std::string>;

ramie::task<> gather(ramie::reader<std::string> words, ramie::writer<telegram> out) {
  telegram current;
  while (auto word = co_await words.next()) {
    if (*word != "ZZZZ") {
      current.push_back(std::move(*word));
    } else if (current.empty()) {
      break;
    } else {
      co_await out.write(std::move(current));
      current.clear();
    }
  }
  if (!current.empty()) co_await out.write(std::move(current));
}

telegram punctuate(const telegram& words) {
  telegram result;
  for (const std::string& word : words) {
    if (word != "STOP" || result.empty()) result.emplace_back();
    result.back() += word == "STOP" ? "." : word;
  }
  return result;
}

ramie::task<> set_lines(ramie::reader<telegram> in, ramie::writer<std::string> lines) {
  for (int gap = 0;; gap = 2) {
    const telegram words = co_await in.read();
    for (int i = 0; i < gap; ++i) co_await lines.write(std::string());
    std::string line;
    for (const std::string& word : words) {
      if (!line.empty() && line.size() + 1 + word.size() > line_columns) {
        co_await lines.write(line);
        line.clear();
      }
      line += line.empty() ? word : ' ' + word;
    }
    co_await lines.write(line);
  }
}

void print(const std::string& line) { std::cout << line << '\n'; }

}  // namespace

int main(int argc, char** /*argv*/) {
  if (argc > 1) {
    std::cerr << "usage: telegrams < TEXT\n";
    return 2;
  }
  ramie::run(ramie::from(std::views::istream<std::string>(std::cin)) | ramie::stage(gather) |
             ramie::map(punctuate) | ramie::stage(set_lines) | ramie::for_each(print));
}
