// The `pipeline` workload of both_spellings.cc, which is wired by hand, built with `|`.
#include <ramie/ramie.h>

#include <functional>
#include <ranges>
#include <utility>

#include "bench/harness/trial.h"
#include "bench/peers/ramie/frames.h"
#include "bench/peers/ramie/run.h"

namespace bench {
namespace {

ramie::source_of<word> add_stages(ramie::source_of<word> values, const ramie::stage_of<word>& stage,
                                  word size) {
  for (word i = 0; i < size; ++i) values = std::move(values) | stage;
  return values;
}

ramie::task<> of_the_same_frames(trial& t, word& sum) {
  const auto first = ramie::source([&t](writer out) { return source(std::move(out), t.count); });
  const auto last = ramie::sink([&](reader in) { return sink(std::move(in), t.count, sum); });
  return add_stages(first, ramie::stage(relay), t.size) | last;
}

ramie::task<> of_ready_made_parts(trial& t, word& sum) {
  const auto first = ramie::from(std::views::iota(word{1}, t.count + 1));
  const auto plus_one = ramie::map([](word value) { return value + 1; });
  sum = co_await (add_stages(first, plus_one, t.size) | ramie::fold(word{0}, std::plus()));
}

const registration workloads{
    {"pipe", run<of_the_same_frames>},
    {"pipe-parts", run<of_ready_made_parts>},
};

}  // namespace
}  // namespace bench
