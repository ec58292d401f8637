#include <fstream>
#include <string>
#include <string_view>
#include <vector>

#include "bench/harness/events.h"
#include "bench/harness/trial.h"
#include "bench/harness/work.h"

namespace bench {
namespace {

word chain(trial& t) {
  t.pause();
  const std::vector<word> values = chain_input(t.size);
  t.resume();
  word sum = 0;
  for (word i = 0; i < t.count; ++i) {
    asm volatile("" : : "r"(values.data()) : "memory");  // or the rounds would be done only once
    for (const word value : values) {
      const word scaled = chain_scale(value);
      if (chain_keeps(scaled)) sum += chain_shift(scaled);
    }
  }
  return sum;
}

// It reads and writes blocks, and parses each line where it lies.
word events_once(const event_file& input) {
  constexpr std::size_t block_size = 64 << 10;
  std::ifstream in(input.path);
  std::ofstream out("/dev/null");
  accounts users;
  std::string text;
  std::string output;
  while (in) {
    const std::size_t kept = text.size();
    text.resize(kept + block_size);
    text.resize(kept + in.read(&text[kept], block_size).gcount());
    std::size_t start = 0;
    for (std::size_t end = 0; (end = text.find('\n', start)) != std::string::npos;
         start = end + 1) {
      (output += users.add(parse_event(std::string_view(text).substr(start, end - start)))) += '\n';
    }
    text.erase(0, start);
    out << output;
    output.clear();
  }
  return users.checksum;
}

word events(trial& t) {
  const event_file input(t);
  word sum = 0;
  for (word i = 0; i < t.count; ++i) sum += events_once(input);
  return sum;
}

const registration workloads{{"chain", chain}, {"events", events}};

}  // namespace
}  // namespace bench
