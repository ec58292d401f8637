#include <memory>
#include <string>

#include "tests/pipeline/runners.h"

using namespace ramie;

TEST_CASE("a source, stages and a sink run as one") {
  either_runner runner;
  const ints numbers{1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13};
  ints result;
  runner.run(from(numbers) | filter(odd) | stage(square) | take(5) | into(result));
  CHECK(result == ints{1, 9, 25, 49, 81});
  CHECK(runner.run(from(numbers) | parallel_map(3, [](int v) { return std::to_string(v); }) |
                   map([](const auto& s) { return s + "."; }) | fold(std::string(), std::plus())) ==
        "1.2.3.4.5.6.7.8.9.10.11.12.13.");
}
