#include <ramie/ramie.h>

#include <thread>
#include <utility>

#include "bench/harness/gauges.h"
#include "bench/harness/trial.h"
#include "bench/harness/work.h"
#include "bench/peers/ramie/frames.h"

namespace bench {
namespace {

ramie::task<> churn_job(writer results, word job, word rounds) {
  co_await results.write(churn(job, rounds));
}

ramie::task<word> spread_jobs(word jobs, word rounds) {
  auto [out, results] = ramie::channel<word>();
  for (word job = 1; job <= jobs; ++job) {
    co_await ramie::spawn(churn_job(out, job, rounds));
  }
  word digest = 0;
  for (word i = 0; i < jobs; ++i) {
    digest ^= co_await results.read();
  }
  co_return digest;
}

// A pool for one thread too, since the row compares numbers of workers.
word fan_out(trial& t) { return ramie::pool(t.threads).run(spread_jobs(t.count, t.size)); }

// Each thread makes its own task: frames that one thread made in a row would share a cache line.
void run_on_two_schedulers(auto make_sender, auto make_receiver) {
  const std::jthread other([&] { ramie::run(make_sender()); });
  ramie::run(make_receiver());
}

word cross_thread(trial& t) {
  auto link = ramie::shared_channel<word>(t.size);
  word sum = 0;
  run_on_two_schedulers([&] { return source(std::move(link.out), t.count); },
                        [&] { return sink(std::move(link.in), t.count, sum); });
  return sum;
}

ramie::task<> send_wake_ups(writer out, wake_gauge& delays, word count) {
  for (word i = 1; i <= count; ++i) {
    delays.before_send(i);
    co_await out.write(i);
  }
}

ramie::task<> receive_wake_ups(reader in, wake_gauge& delays, word& sum) {
  while (const auto message = co_await in.next()) {
    delays.after_receive(*message);
    sum += *message;
  }
}

word wake_up(trial& t) {
  wake_gauge delays(t.count);
  auto link = ramie::shared_channel<word>(t.size);
  word sum = 0;
  run_on_two_schedulers([&] { return send_wake_ups(std::move(link.out), delays, t.count); },
                        [&] { return receive_wake_ups(std::move(link.in), delays, sum); });
  delays.report(t);
  return sum;
}

const registration workloads{
    {"fan-out", fan_out},
    {"cross-thread", cross_thread},
    {"wake-up", wake_up},
};

}  // namespace
}  // namespace bench
