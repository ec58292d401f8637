#include "bench/harness/trial.h"

#include <benchmark/benchmark.h>

#include <charconv>
#include <cstdlib>
#include <exception>
#include <iomanip>
#include <iostream>
#include <map>
#include <span>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

namespace bench {
namespace {

std::map<std::string_view, workload>& registry() {
  static std::map<std::string_view, workload> workloads;
  return workloads;
}

// Prints the protocol's answer in place of Google Benchmark's table.
class answer final : public benchmark::BenchmarkReporter {
 public:
  bool ReportContext(const Context& /*machine*/) override { return true; }

  void ReportRuns(const std::vector<Run>& runs) override {
    for (const Run& run : runs) {
      std::cout << std::setprecision(12) << R"({"checksum": )" << run.report_label
                << R"(, "seconds": )" << run.real_accumulated_time;
      for (const auto& [figure, counter] : run.counters) {
        std::cout << ", " << std::quoted(figure) << ": " << counter.value;
      }
      std::cout << "}\n";
    }
  }
};

word parse_number(std::string_view text) {
  word number = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  if (error != std::errc{} || end != text.end()) {
    throw std::invalid_argument("not a whole number: " + std::string(text));
  }
  return number;
}

std::string usage() {
  std::string text = "expected WORKLOAD THREADS SIZE COUNT, where WORKLOAD is one of:";
  for (const auto& entry : registry()) {
    text.append(" ").append(entry.first);
  }
  return text;
}

// The driver chooses the count and repeats the run, so here there is exactly one iteration.
void serve(std::span<char*> arguments) {
  if (arguments.size() != 5 || !registry().contains(arguments[1])) {
    throw std::invalid_argument(usage());
  }
  const workload chosen = registry().at(arguments[1]);
  const word threads = parse_number(arguments[2]);
  const word size = parse_number(arguments[3]);
  const word count = parse_number(arguments[4]);

  const auto measure = [=](benchmark::State& state) {
    word checksum = 0;
    while (state.KeepRunning()) {
      trial current(state, threads, size, count);
      checksum = chosen.run(current);
      current.resume();  // the loop ends by stopping the clock
    }
    state.SetLabel(std::to_string(checksum));
  };
  benchmark::RegisterBenchmark(chosen.name, measure)->Iterations(1)->UseRealTime();
  answer reporter;
  benchmark::RunSpecifiedBenchmarks(&reporter, "all");
}

}  // namespace

void trial::pause() {
  if (!paused_) {
    state_.PauseTiming();
    paused_ = true;
  }
}

void trial::resume() {
  if (paused_) {
    paused_ = false;
    state_.ResumeTiming();
  }
}

void trial::report(const char* figure, double value) { state_.counters[figure] = value; }

registration::registration(std::initializer_list<workload> workloads) noexcept {
  for (const workload& entry : workloads) {
    if (!registry().emplace(entry.name, entry).second) {
      std::cerr << "two workloads are named " << entry.name << '\n';
      std::abort();
    }
  }
}

}  // namespace bench

int main(int argc, char** argv) {
  try {
    bench::serve({argv, static_cast<std::size_t>(argc)});
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return EXIT_FAILURE;
  }
}
