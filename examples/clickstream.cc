// Gathers clicks into each user's visits, on every core, and stores those in batches at a limited
// rate. A line of EVENTS is a time in seconds and a user, in order of time. Bad lines are written
// to REJECTS. To try it:
//
//   awk 'BEGIN { for (t = 0; t < 5e6; t++) print t, int(rand() * 500) }' >/tmp/events
//   clickstream /tmp/events /tmp/rejects >/tmp/visits
#include <ramie/io/io.h>
#include <ramie/ramie.h>

#include <iostream>
#include <map>
#include <sstream>

using namespace std::chrono_literals;
namespace io = ramie::io;

namespace {

struct visit {
  std::string user;
  long first = 0, last = 0, clicks = 1;
};

visit parse(const std::string& line) {
  std::istringstream fields(line);
  visit click;
  if (!(fields >> click.first >> click.user) || click.first < 0 || !(fields >> std::ws).eof())
    throw std::runtime_error("not a time and a user");
  click.last = click.first;
  return click;
}

// A visit is over when its user has been away for half an hour.
ramie::task<> gather(ramie::reader<visit> clicks, ramie::writer<visit> visits) {
  std::map<std::string, visit> open;
  while (auto click = co_await clicks.next()) {
    const auto [found, is_new] = open.emplace(click->user, *click);
    visit& current = found->second;
    if (is_new) continue;
    if (click->first - current.last > 1800) {
      co_await visits.write(std::exchange(current, *click));
    } else {
      current.last = std::max(current.last, click->last);
      ++current.clicks;
    }
  }
  for (const auto& [user, unfinished] : open) co_await visits.write(unfinished);
}

// Stands for a database, which is busy at every third call.
void store(int& calls, const std::vector<visit>& batch) {
  if (++calls % 3 == 0) throw std::runtime_error("the database is busy");
  for (const auto& [user, first, last, clicks] : batch)
    std::cout << user << ' ' << first << ' ' << last << ' ' << clicks << '\n';
}

}  // namespace

int main(int argc, char** argv) try {
  if (argc != 3) throw std::runtime_error("expected two files: EVENTS REJECTS");
  const auto explain = [](const auto& bad) { return bad.message() + ": " + bad.value; };
  const auto has_text = [](const std::string& line) {
    return line.find_first_not_of(" \t") != line.npos;
  };
  const auto connect = [] { return 0; };
  ramie::pool().run(
      io::lines(argv[1]) | io::progress({.label = "events"}) | ramie::filter(has_text) |
      ramie::parallel_map(ramie::catching(parse)) |
      ramie::divert_failures(ramie::map(explain) | io::write_lines(argv[2])) |
      ramie::by_key(&visit::user, ramie::stage(gather)) | ramie::chunk(500) |
      ramie::throttle(100, 1s) |
      ramie::for_each(ramie::retrying({.pause = 1ms}, ramie::with_state(connect, store))));
  if (!std::cout.flush()) throw std::runtime_error("cannot write the visits");
} catch (const std::exception& error) {
  std::cerr << "clickstream: " << error.what() << '\n';
  return 1;
}
