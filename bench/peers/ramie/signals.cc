// A select between a channel and something that never happens: a signal, or a shared channel.
#include <ramie/io/signals.h>
#include <ramie/ramie.h>

#include <csignal>
#include <utility>

#include "bench/harness/trial.h"
#include "bench/peers/ramie/frames.h"
#include "bench/peers/ramie/run.h"

namespace bench {
namespace {

template <class Idle>
ramie::task<> read_beside(const Idle& idle, trial& t, word& sum) {
  auto [out, in] = ramie::channel<word>();
  co_await ramie::spawn(source(std::move(out), t.count));
  for (word i = 0; i < t.count; ++i) {
    const auto won = co_await ramie::select_first(idle.next(), in.read());
    sum += std::get<1>(won);
  }
}

ramie::task<> beside_signal(trial& t, word& sum) {
  const ramie::io::signals idle{SIGUSR1};
  co_await read_beside(idle, t, sum);
}

ramie::task<> beside_channel(trial& t, word& sum) {
  const auto idle = ramie::shared_channel<int>();
  co_await read_beside(idle.in, t, sum);
}

const registration workloads{
    {"select-idle-signal", run<beside_signal>},
    {"select-idle-shared", run<beside_channel>},
};

}  // namespace
}  // namespace bench
