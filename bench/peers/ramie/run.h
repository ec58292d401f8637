#pragma once

#include <ramie/ramie.h>

#include "bench/harness/trial.h"

namespace bench {

// Makes a workload of a coroutine that adds up its checksum. It runs on a scheduler if the trial
// has one thread and on a pool if it has more, until every fibre that it spawned has ended.
template <ramie::task<> (*Main)(trial&, word&)>
word run(trial& t) {
  word checksum = 0;
  if (t.threads == 1) {
    ramie::run(Main(t, checksum));
  } else {
    ramie::pool(t.threads).run(Main(t, checksum));
  }
  return checksum;
}

}  // namespace bench
