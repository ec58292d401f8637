#include <ramie/io/io.h>
#include <ramie/ramie.h>

#include <functional>
#include <string>
#include <vector>

#include "bench/harness/events.h"
#include "bench/harness/trial.h"
#include "bench/harness/work.h"
#include "bench/peers/ramie/run.h"

namespace bench {
namespace {

namespace io = ramie::io;

ramie::task<> chain(trial& t, word& sum) {
  t.pause();
  const std::vector<word> values = chain_input(t.size);
  t.resume();
  for (word i = 0; i < t.count; ++i) {
    auto whole = ramie::from(values) | ramie::map(chain_scale) | ramie::filter(chain_keeps) |
                 ramie::map(chain_shift) | ramie::fold(word{0}, std::plus());
    sum += co_await std::move(whole);
  }
}

ramie::task<> start(trial& t, word& sum) {
  for (word i = 1; i <= t.count; ++i) {
    auto whole =
        ramie::repeat(i, 1) | ramie::map(std::identity()) | ramie::fold(word{0}, std::plus());
    sum += co_await std::move(whole);
  }
}

word events(trial& t) {
  const event_file input(t);
  const auto job = [&]() -> ramie::task<word> {
    word sum = 0;
    for (word i = 0; i < t.count; ++i) {
      accounts users;
      auto whole = io::lines(input.path) |
                   ramie::parallel_map([](const std::string& line) { return parse_event(line); }) |
                   ramie::map([&](const event& next) { return users.add(next); }) |
                   io::write_lines(io::create("/dev/null"));
      co_await std::move(whole);
      sum += users.checksum;
    }
    co_return sum;
  };
  return t.threads == 1 ? ramie::run(job) : ramie::pool(t.threads).run(job);
}

const registration workloads{{"chain", run<chain>}, {"start", run<start>}, {"events", events}};

}  // namespace
}  // namespace bench
