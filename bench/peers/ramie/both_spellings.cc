// The workloads that are made of the frames in frames.h.
#include <ramie/ramie.h>

#include <chrono>
#include <utility>

#include "bench/harness/gauges.h"
#include "bench/harness/trial.h"
#include "bench/peers/ramie/frames.h"
#include "bench/peers/ramie/run.h"

namespace bench {
namespace {

// Puts `size` relays after `tail`, and gives the new tail.
ramie::task<reader> add_relays(reader tail, word size) {
  for (word i = 0; i < size; ++i) {
    auto [out, in] = ramie::channel<word>();
    co_await ramie::spawn(relay(std::move(tail), std::move(out)));
    tail = std::move(in);
  }
  co_return tail;
}

ramie::task<> ping_pong(trial& t, word& sum) {
  auto [head, in] = ramie::channel<word>();
  reader tail = co_await add_relays(std::move(in), 1);
  co_await ping(std::move(head), std::move(tail), t.count, sum);
}

ramie::task<> ping_pong_timed(trial& t, word& sum) {
  co_await ramie::timeout(std::chrono::hours(1), ping_pong(t, sum));
}

ramie::task<> pipeline(trial& t, word& sum) {
  auto [head, in] = ramie::channel<word>();
  reader tail = co_await add_relays(std::move(in), t.size);
  co_await ramie::spawn(source(std::move(head), t.count));
  co_await sink(std::move(tail), t.count, sum);
}

ramie::task<> ring(trial& t, word& sum) {
  t.pause();
  const memory_gauge memory;
  auto [head, in] = ramie::channel<word>();
  const reader tail = co_await add_relays(std::move(in), t.size);
  word first_lap = 0;
  co_await ping(head, tail, 1, first_lap);
  memory.report(t);
  t.resume();
  co_await ping(head, tail, t.count, sum);
  t.pause();
}

ramie::task<> yield(trial& t, word& turn) {
  co_await ramie::spawn(take_turns(turn, 0, t.count));
  co_await take_turns(turn, 1, t.count);
}

ramie::task<> call(trial& t, word& sum) { return add_by_calls(t.count, sum); }

ramie::task<> skynet(trial& t, word& sum) {
  auto [out, in] = ramie::channel<word>();
  for (word i = 0; i < t.count; ++i) {
    co_await ramie::spawn(skynet_node(out, 1, t.size));
    sum += co_await in.read();
  }
}

// A spawned fibre runs before its spawner, so each has parked by the time the next is made.
ramie::task<> parked(trial& t, word& sum) {
  const memory_gauge memory;
  auto [out, in] = ramie::channel<word>();
  for (word i = 0; i < t.size; ++i) {
    co_await ramie::spawn(await_one(in, sum));
  }
  memory.report(t);
  co_await source(std::move(out), t.size);
}

const registration workloads{
    {"ping-pong", run<ping_pong>}, {"ping-pong-timed", run<ping_pong_timed>},
    {"pipeline", run<pipeline>},   {"ring", run<ring>},
    {"yield", run<yield>},         {"call", run<call>},
    {"skynet", run<skynet>},       {"parked", run<parked>},
};

}  // namespace
}  // namespace bench
