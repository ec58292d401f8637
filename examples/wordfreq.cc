// wordfreq prints how often each word occurs in some text, most frequent first.
//
//   lines  -->  gather_lines  -->  a counter for each thread, each with a table of its own
//
// Channels hold the reader back to the counters' pace, so memory depends on the number of different
// words and not on the length of the text.
#include <ramie/io/io.h>
#include <ramie/ramie.h>

#include <algorithm>
#include <cstdint>
#include <iostream>
#include <string>
#include <string_view>
#include <system_error>
#include <tuple>
#include <utility>
#include <vector>

#include "examples/command_line/options.h"
#include "examples/words/scanner.h"
#include "examples/words/tally.h"

namespace {

namespace io = ramie::io;

constexpr std::string_view usage = R"(usage: wordfreq [OPTION...] [FILE...]
Prints "COUNT word" for each word, most frequent first and then in alphabetical order. A word is a
run of letters, in lower case. With no FILE, or for -, it reads standard input.

  --top N           only the N most frequent words
  --threads N       count on N threads (1)
  --max-line BYTES  the longest line to accept (268435456)
)";

struct settings {
  std::vector<std::string> files;
  std::size_t top = SIZE_MAX;
  std::size_t threads = 1;
  std::size_t max_line = 256 << 20;
};

// A line is too little work to be worth sending to another thread.
ramie::task<> gather_lines(ramie::reader<std::string> lines, ramie::writer<std::string> blocks) {
  constexpr std::size_t block_size = 64 << 10;
  std::string block;
  while (auto line = co_await lines.next()) {
    block.append(*line).push_back('\n');
    if (block.size() >= block_size) co_await blocks.write(std::exchange(block, {}));
  }
  co_await blocks.write(std::move(block));
}

ramie::task<words::scanner> count_words(ramie::reader<std::string> blocks, words::tally& table) {
  words::scanner scanner;
  while (auto block = co_await blocks.next()) {
    scanner.scan(*block, [&](std::string_view word) { table.add(word); });
  }
  co_return scanner;
}

void warn_of_encoding(const std::string& name, const std::vector<words::scanner>& scanners) {
  if (std::ranges::any_of(scanners, &words::scanner::saw_nul)) {
    std::cerr << "wordfreq: warning: " << name << " has NUL bytes; if it is UTF-16 with no "
              << "byte-order mark, pass it through iconv -f UTF-16LE\n";
  } else if (std::ranges::any_of(scanners, &words::scanner::saw_stray_byte)) {
    std::cerr << "wordfreq: warning: " << name << " is not UTF-8, so its accented words may be "
              << "miscounted; pass it through iconv, as in iconv -f WINDOWS-1252\n";
  }
}

ramie::task<> count_file(io::stream file, std::size_t max_line, std::vector<words::tally>& tables) {
  const auto count_in_parallel = [&](const ramie::reader<std::string>& blocks) {
    std::vector<ramie::task<words::scanner>> counters;
    for (words::tally& table : tables) counters.push_back(count_words(blocks, table));
    return ramie::all(std::move(counters));
  };
  auto pipeline = io::lines(file, {.max_length = max_line}) | ramie::stage(gather_lines) |
                  ramie::sink(count_in_parallel);
  warn_of_encoding(file.name(), co_await std::move(pipeline));
}

std::string ranking(std::vector<words::tally> tables, std::size_t top) {
  words::word_counts total;
  for (words::tally& table : tables) table.add_to(total);

  struct entry {
    std::uint64_t count;
    std::string key;
    std::string_view word;
  };
  std::vector<entry> entries;
  entries.reserve(total.size());
  for (const auto& [word, count] : total) {
    entries.push_back({count, words::alphabetical_key(word), word});
  }
  std::ranges::sort(entries, [](const entry& a, const entry& b) {
    return std::tie(b.count, a.key, a.word) < std::tie(a.count, b.key, b.word);
  });
  entries.resize(std::min(top, entries.size()));

  std::string text;
  for (const entry& each : entries) {
    text += std::to_string(each.count) + ' ' + words::as_written(std::string(each.word)) + '\n';
  }
  return text;
}

ramie::task<> wordfreq(const settings& chosen) {
  const io::stream out = io::standard_output();
  std::vector<words::tally> tables(chosen.threads);
  for (const std::string& file : chosen.files) {
    io::stream in = file == "-" ? io::standard_input() : io::open(file);
    co_await count_file(std::move(in), chosen.max_line, tables);
  }
  co_await out.write(ranking(std::move(tables), chosen.top));
}

}  // namespace

int main(int /*argc*/, char** argv) {
  settings chosen;
  chosen.files = command_line::parse("wordfreq", usage, argv,
                                     {{"--top", &chosen.top},
                                      {"--threads", &chosen.threads, 1, 1024},
                                      {"--max-line", &chosen.max_line}});
  if (chosen.files.empty()) chosen.files.emplace_back("-");
  try {
    if (chosen.threads == 1) {
      ramie::run(wordfreq(chosen));
    } else {
      ramie::pool(chosen.threads).run(wordfreq(chosen));
    }
  } catch (const io::line_too_long& error) {
    std::cerr << "wordfreq: " << error.what() << "; raise it with --max-line\n";
    return 1;
  } catch (const std::system_error& error) {
    std::cerr << "wordfreq: " << error.what() << '\n';
    return 1;
  }
}
