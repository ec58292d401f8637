// Many short ping-pongs, one after another, so that what a timeout costs to start and end shows.
#include <ramie/ramie.h>

#include <chrono>
#include <utility>

#include "bench/harness/trial.h"
#include "bench/peers/ramie/frames.h"
#include "bench/peers/ramie/run.h"

namespace bench {
namespace {

ramie::task<> job(word messages, word& sum) {
  auto requests = ramie::channel<word>();
  auto replies = ramie::channel<word>();
  co_await ramie::spawn(relay(std::move(requests.in), std::move(replies.out)));
  co_await ping(std::move(requests.out), std::move(replies.in), messages / 2, sum);
}

ramie::task<> plain_jobs(trial& t, word& sum) {
  for (word i = 0; i < t.count; ++i) co_await job(t.size, sum);
}

ramie::task<> timed_jobs(trial& t, word& sum) {
  for (word i = 0; i < t.count; ++i) {
    co_await ramie::timeout(std::chrono::seconds(1), job(t.size, sum));
  }
}

const registration workloads{{"short-job", run<plain_jobs>}, {"short-job-timed", run<timed_jobs>}};

}  // namespace
}  // namespace bench
