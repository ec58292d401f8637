// ramie, in ordinary functions on machine stacks.
#include <ramie/interop/stackful.h>
#include <ramie/ramie.h>

#include <utility>

#include "bench/harness/trial.h"
#include "bench/peers/ramie/run.h"

namespace bench {
namespace {

using ramie::stackful::await;

ramie::task<> relay(ramie::reader<word> in, ramie::writer<word> out) {
  return ramie::stackful::call([in = std::move(in), out = std::move(out)] {
    for (;;) await(out.write(await(in.read()) + 1));
  });
}

ramie::task<> ping_pong(trial& t, word& sum) {
  return ramie::stackful::call([&] {
    auto [out, relay_in] = ramie::channel<word>();
    auto [relay_out, in] = ramie::channel<word>();
    await(ramie::spawn(relay(std::move(relay_in), std::move(relay_out))));
    for (word i = 0; i < t.count; ++i) {
      await(out.write(i));
      sum += await(in.read());
    }
  });
}

const registration workloads{{"ping-pong", run<ping_pong>}};

}  // namespace
}  // namespace bench
