#include <ramie/ramie.h>

#include <utility>
#include <vector>

#include "bench/harness/trial.h"
#include "bench/peers/ramie/run.h"

namespace bench {
namespace {

using crowd = std::vector<ramie::handle<word>>;

ramie::task<> add_results(const crowd& fibres, word& total) {
  for (const auto& each : fibres) {
    const word sum = co_await each.join();
    total += sum;
  }
}

ramie::task<word> add_up(ramie::reader<word> in) {
  word sum = 0;
  while (const auto value = co_await in.next()) sum += *value;
  co_return sum;
}

ramie::task<> broadcast(trial& t, word& total) {
  constexpr word capacity = 64;
  t.pause();
  const ramie::broadcast<word> news(capacity);
  crowd subscribers(t.size);
  for (auto& each : subscribers) each = co_await ramie::spawn(add_up(news.subscribe()));
  t.resume();
  for (word i = 1; i <= t.count; ++i) co_await news.send(i);
  news.close();
  co_await add_results(subscribers, total);
}

template <class Take>
ramie::task<word> take_turns(Take take, word count) {
  word sum = 0;
  for (word i = 1; i <= count; ++i) {
    const auto held = co_await take();
    co_await ramie::yield();
    sum += i;
  }
  co_return sum;
}

template <class Take>
ramie::task<> contend(trial& t, word& total, Take take) {
  crowd fibres(t.size);
  for (auto& each : fibres) each = co_await ramie::spawn(take_turns(take, t.count));
  co_await add_results(fibres, total);
}

ramie::task<> semaphore(trial& t, word& total) {
  constexpr int permits = 4;
  return contend(t, total, [seats = ramie::semaphore(permits)] { return seats.acquire(); });
}

ramie::task<> mutex(trial& t, word& total) {
  return contend(t, total, [lock = ramie::mutex()] { return lock.lock(); });
}

const registration workloads{
    {"broadcast", run<broadcast>},
    {"semaphore", run<semaphore>},
    {"mutex", run<mutex>},
};

}  // namespace
}  // namespace bench
