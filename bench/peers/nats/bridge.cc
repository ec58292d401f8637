// Requests through nats::map and nats::serve.
#include <ramie/interop/nats.h>

#include <chrono>
#include <iostream>
#include <ranges>
#include <string>

#include "bench/peers/nats/cluster.h"

namespace bench {
namespace {

namespace nats = ramie::nats;

// It sleeps for `size` milliseconds in each call.
word worker(trial& t) {
  const nats::client bus = ramie::run(nats::connect(cluster::given_url()));
  const std::chrono::milliseconds nap(t.size);
  const auto answer = [nap](std::string value) -> ramie::task<std::string> {
    if (nap.count() > 0) co_await ramie::sleep_for(nap);
    co_return value;
  };
  std::cout << "connected\n" << std::flush;
  ramie::run(nats::serve(bus, "work", 4, answer));
  return 0;
}

template <word Workers, word Nap>
word requests(trial& t) {
  t.pause();
  const cluster remote(Workers, Nap);
  const nats::client bus = ramie::run(nats::connect(remote.url()));
  const auto sum_up_to = [&](word count) {
    return ramie::run(ramie::from(std::views::iota(word(1), count + 1)) |
                      ramie::map([](word number) { return std::to_string(number); }) |
                      nats::map(bus, "work", {.width = t.size}) |
                      ramie::fold(word(0), [](word sum, const std::string& text) {
                        return sum + std::stoul(text);
                      }));
  };
  sum_up_to(1);
  t.resume();
  const word sum = sum_up_to(t.count);
  t.pause();
  return sum;
}

const registration workloads{
    {"worker", worker},
    {"nats-echo", requests<1, 0>},
    {"nats-sleep-1", requests<1, 10>},
    {"nats-sleep-2", requests<2, 10>},
};

}  // namespace
}  // namespace bench
