#include <ramie/gc/gc.h>
#include <ramie/ramie.h>
#include <sys/resource.h>

#include <chrono>
#include <utility>

#include "bench/harness/trial.h"

namespace bench {
namespace {

// Holds the end that its partner waits for.
ramie::task<> listen(ramie::reader<word> in, ramie::writer<word> /*out*/) { co_await in.read(); }

ramie::task<> abandon_pairs(word count) {
  for (word i = 0; i < count; ++i) {
    auto [to_left, left] = ramie::channel<word>();
    auto [to_right, right] = ramie::channel<word>();
    co_await ramie::spawn(listen(std::move(left), std::move(to_right)));
    co_await ramie::spawn(listen(std::move(right), std::move(to_left)));
  }
}

double peak_resident_megabytes() {
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  return static_cast<double>(usage.ru_maxrss) * 1024 / 1e6;
}

// `size` fibres stay reachable meanwhile, and so have to be marked by every collection.
word abandoned(trial& t) {
  t.pause();
  ramie::scheduler s;
  auto [out, in] = ramie::channel<word>();
  for (word i = 0; i < t.size; ++i) s.spawn(listen(in, {}));
  s.run_ready();
  t.resume();

  s.spawn(abandon_pairs(t.count));
  s.run_ready();
  ramie::gc::collect();
  out.close();
  const ramie::report end = s.run();

  using milliseconds = std::chrono::duration<double, std::milli>;
  t.report("peak", peak_resident_megabytes());
  t.report("pause", milliseconds(ramie::gc::figures().longest_pause).count());
  return end.collected + end.stuck.size() + end.reaped;
}

const registration workloads{{"abandoned", abandoned}};

}  // namespace
}  // namespace bench
