// Echoes on one connection, beside COUNT pipelines whose steps are SIZE rounds of work. When the
// client hangs up, it says how many steps they took. line_client starts it.
#include <ramie/io/io.h>
#include <ramie/ramie.h>

#include <array>
#include <atomic>
#include <cstddef>
#include <iostream>
#include <string_view>

#include "bench/harness/trial.h"
#include "bench/harness/work.h"
#include "bench/peers/ramie/run.h"

namespace bench {
namespace {

namespace io = ramie::io;

struct progress {
  std::atomic<word> steps = 0;
  std::atomic<word> digest = 0;  // keeps the compiler from dropping the work
};

ramie::task<> stay_busy(word rounds, progress& made) {
  const auto compute = [&made](word size) { return made.digest ^= churn(++made.steps, size); };
  co_await (ramie::repeat(rounds) | ramie::map(compute) | ramie::discard());
}

ramie::task<> echo(const io::connection& client) {
  std::array<char, 256> buffer{};
  while (const std::size_t size = co_await client.read_some(buffer)) {
    co_await client.write(std::string_view(buffer.data(), size));
  }
}

ramie::task<> serve(trial& t, word& digest) {
  const io::listener door = io::listen("127.0.0.1", 0);
  std::cout << "listening on " << door.local_address() << std::endl;
  const io::connection client = co_await door.accept();

  progress made;
  const auto work = [&](ramie::scope& pipelines) -> ramie::task<> {
    for (word i = 0; i < t.count; ++i) co_await pipelines.spawn(stay_busy(t.size, made));
    co_await echo(client);
    std::cout << "steps " << made.steps << std::endl;
    pipelines.cancel();
  };
  co_await ramie::with_scope(work);
  digest = made.digest;
}

const registration workloads{{"busy-echo-server", run<serve>}};

}  // namespace
}  // namespace bench
