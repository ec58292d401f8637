#include <ramie/ramie.h>

#include <chrono>
#include <functional>
#include <ranges>
#include <stdexcept>
#include <vector>

#include "bench/harness/trial.h"
#include "bench/harness/work.h"
#include "bench/peers/ramie/run.h"

namespace bench {
namespace {

template <class Stage>
ramie::task<word> sum_through(const trial& t, Stage middle) {
  return ramie::from(std::views::iota(word{1}, t.count + 1)) |
         ramie::map([](word job) { return seed_of(job); }) | std::move(middle) |
         ramie::fold(word{0}, std::plus());
}

template <class Stage>
auto keyed(Stage each) {
  return ramie::by_key([](word item) { return key_of(item); }, std::move(each));
}

ramie::task<> by_key(trial& t, word& sum) {
  const auto add_up = [&t](ramie::reader<word> in, ramie::writer<word> out) -> ramie::task<> {
    keyed_totals state;
    for (;;) {
      const word item = co_await in.read();
      co_await out.write(state.add(item, t.size));
    }
  };
  sum = co_await sum_through(t, keyed(ramie::stage(add_up)));
}

ramie::task<> by_key_map(trial& t, word& sum) {
  const auto add = [&t](keyed_totals& state, word item) { return state.add(item, t.size); };
  auto job =
      sum_through(t, keyed(ramie::map(ramie::with_state([] { return keyed_totals(); }, add))));
  sum = co_await job;
}

// No item is zero, but the compiler cannot tell.
constexpr auto is_bad = [](word item) { return item == 0; };
constexpr auto checked_step = [](word item) {
  if (is_bad(item)) throw std::invalid_argument("a bad item");
  return chain_shift(item);
};

ramie::task<> unbranched(trial& t, word& sum) {
  sum = co_await sum_through(t, ramie::map(checked_step));
}

ramie::task<> divert(trial& t, word& sum) {
  sum = co_await sum_through(t, ramie::divert(is_bad, ramie::discard()) | ramie::map(checked_step));
}

ramie::task<> catching(trial& t, word& sum) {
  sum = co_await sum_through(
      t, ramie::map(ramie::catching(checked_step)) | ramie::divert_failures(ramie::discard()));
}

ramie::task<> throttle(trial& t, word& sum) {
  const auto rate = static_cast<std::ptrdiff_t>(t.size);
  sum = co_await sum_through(t, ramie::throttle(rate, std::chrono::seconds(1)));
}

const registration workloads{{"by-key", run<by_key>},         {"by-key-map", run<by_key_map>},
                             {"unbranched", run<unbranched>}, {"divert", run<divert>},
                             {"catching", run<catching>},     {"throttle", run<throttle>}};

}  // namespace
}  // namespace bench
