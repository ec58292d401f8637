// Runs one pipeline twice: with a stage in this process, and with that stage in two others, through
// NATS. It starts the server and the workers itself, and ends them.
#include <ramie/interop/nats.h>
#include <ramie/io/io.h>
#include <ramie/ramie.h>

#include <algorithm>
#include <cstdint>
#include <exception>
#include <filesystem>
#include <iostream>
#include <ranges>
#include <string>
#include <utility>
#include <vector>

#include "nats/local_server.h"

namespace {

namespace nats = ramie::nats;

constexpr int count = 2000;

// The work: how many steps the Collatz sequence takes from a number down to 1.
std::string collatz(const std::string& number) {
  int steps = 0;
  for (std::uint64_t n = std::stoull(number); n > 1; ++steps) n = n % 2 == 0 ? n / 2 : 3 * n + 1;
  return std::to_string(steps);
}

template <class Stage>
ramie::task<std::vector<int>> steps_by(Stage middle) {
  std::vector<int> steps;
  auto line = ramie::from(std::views::iota(1, count + 1)) |
              ramie::map([](int number) { return std::to_string(number); }) | std::move(middle) |
              ramie::map([](const std::string& text) { return std::stoi(text); }) |
              ramie::into(steps);
  co_await std::move(line);
  co_return steps;
}

void show(const char* where, const std::vector<int>& steps) {
  const auto most = std::ranges::max_element(steps);
  std::cout << where << ": of " << steps.size() << " numbers, " << most - steps.begin() + 1
            << " takes the most steps, " << *most << '\n';
}

ramie::task<> work(std::string url) {
  const nats::client bus = co_await nats::connect(std::move(url));
  co_await nats::serve(bus, "collatz", 4, collatz);
}

ramie::task<bool> compare() {
  const std::vector<int> here = co_await steps_by(ramie::parallel_map(collatz));
  show("here", here);

  local_server server;
  co_await server.start();
  const std::string self = std::filesystem::read_symlink("/proc/self/exe");
  const ramie::io::child first = start_dependent({self, "--worker", server.url()});
  const ramie::io::child second = start_dependent({self, "--worker", server.url()});

  const nats::client bus = co_await nats::connect(server.url());
  const std::vector<int> there = co_await steps_by(nats::map(bus, "collatz"));
  show("in two workers", there);

  std::cout << (here == there ? "the results agree\n" : "the results differ\n");
  co_return here == there;
}

}  // namespace

int main(int argc, char** argv) try {
  if (argc == 1) return ramie::run(compare()) ? 0 : 1;
  if (argc != 3 || argv[1] != std::string("--worker")) {
    std::cerr << "usage: distributed [--worker URL]\n";
    return 2;
  }
  ramie::run(work(argv[2]));
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
