// The job of the events rows. bench/peers/go/events.go is its twin.
//
// Each line of a file is a record such as {"user":"u17","action":"purchase","amount":250,"time":3}.
// The job parses it, adds its amount to the user's total, and writes the user and that total.
#pragma once

#include <unistd.h>

#include <charconv>
#include <filesystem>
#include <fstream>
#include <string>
#include <string_view>
#include <unordered_map>

#include "bench/harness/work.h"

namespace bench {

// A file of `t.size` records, which is written with the clock stopped.
class event_file {
 public:
  explicit event_file(trial& t) : trial_(t) {
    t.pause();
    std::ofstream out(path);
    for (word i = 1; i <= t.size; ++i) {
      const word seed = seed_of(i);
      out << R"({"user":"u)" << (seed >> 40U) % 10'000 << R"(","action":")"
          << (seed >> 63U != 0 ? "purchase" : "refund") << R"(","amount":)" << (seed >> 20U) % 1000
          << R"(,"time":)" << i << "}\n";
    }
    out.close();
    t.resume();
  }
  event_file(const event_file&) = delete;
  event_file& operator=(const event_file&) = delete;
  ~event_file() {
    trial_.pause();
    ::unlink(path.c_str());
  }

  const std::filesystem::path path =
      std::filesystem::temp_directory_path() / ("events-" + std::to_string(::getpid()));

 private:
  trial& trial_;
};

struct event {
  std::string user;
  std::string action;
  word amount = 0;
  word time = 0;
};

// The fields may come in any order.
inline event parse_event(std::string_view line) {
  event parsed;
  for (std::size_t at = line.find('"'); at != std::string_view::npos; at = line.find('"', at)) {
    const std::size_t key_end = line.find('"', at + 1);
    const std::string_view key = line.substr(at + 1, key_end - at - 1);
    at = key_end + 2;
    if (line[at] == '"') {
      const std::size_t end = line.find('"', at + 1);
      (key == "user" ? parsed.user : parsed.action) = line.substr(at + 1, end - at - 1);
      at = end + 1;
    } else {
      word& number = key == "amount" ? parsed.amount : parsed.time;
      at = std::from_chars(&line[at], line.end(), number).ptr - line.data();
    }
  }
  return parsed;
}

class accounts {
 public:
  // Gives the line to write.
  std::string add(const event& next) {
    word& total = totals_[next.user];
    if (next.action == "purchase") total += next.amount;
    std::string line = next.user;
    (line += ' ') += std::to_string(total);
    checksum += total + line.size();
    return line;
  }

  word checksum = 0;

 private:
  std::unordered_map<std::string, word> totals_;
};

}  // namespace bench
