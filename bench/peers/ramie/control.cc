#include <ramie/control/sequencer.h>

#include "bench/peers/ramie/run.h"

namespace bench {
namespace {

ramie::task<> count_up(ramie::control::sequencer& turns, word& latest) {
  for (word i = 1;; ++i) {
    latest = i;
    co_await turns.detach();
  }
}

ramie::task<> call_detach(trial& t, word& sum) {
  ramie::control::sequencer turns;
  word latest = 0;
  const ramie::control::coroutine counter(turns, count_up(turns, latest));
  for (word i = 0; i < t.count; ++i) {
    co_await turns.call(counter);
    sum += latest;
  }
}

const registration workloads{{"call-detach", run<call_detach>}};

}  // namespace
}  // namespace bench
