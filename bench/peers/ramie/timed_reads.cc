// The two ways to give each read of a channel a deadline, which never comes.
#include <ramie/ramie.h>

#include <chrono>
#include <utility>
#include <variant>

#include "bench/harness/trial.h"
#include "bench/peers/ramie/frames.h"
#include "bench/peers/ramie/run.h"

namespace bench {
namespace {

constexpr std::chrono::seconds patience{1};

ramie::task<> timeout_read(trial& t, word& sum) {
  auto [out, in] = ramie::channel<word>();
  co_await ramie::spawn(source(std::move(out), t.count));
  for (word i = 0; i < t.count; ++i) {
    const auto value = co_await ramie::timeout(patience, in.read());
    if (value) sum += *value;
  }
}

ramie::task<> select_after(trial& t, word& sum) {
  auto [out, in] = ramie::channel<word>();
  co_await ramie::spawn(source(std::move(out), t.count));
  for (word i = 0; i < t.count; ++i) {
    const auto won = co_await ramie::select(in.read(), ramie::after(patience));
    if (won.index() == 0) sum += std::get<0>(won);
  }
}

const registration workloads{
    {"timeout-read", run<timeout_read>},
    {"select-after", run<select_after>},
};

}  // namespace
}  // namespace bench
