#include <ramie/ramie.h>

#include <functional>
#include <ranges>
#include <utility>

#include "bench/harness/trial.h"
#include "bench/harness/work.h"
#include "bench/peers/ramie/run.h"

namespace bench {
namespace {

auto job_numbers(const trial& t) { return ramie::from(std::views::iota(word{1}, t.count + 1)); }
auto xor_of_all() { return ramie::fold(word{0}, std::bit_xor()); }

template <word Capacity>
ramie::task<> line(trial& t, word& digest) {
  const word rounds = t.size / line_stages;
  const auto gap = ramie::buffer(Capacity);
  const auto first = ramie::map([rounds](word job) { return churn(job, rounds); }) | gap;
  const auto later = ramie::map([rounds](word x) { return stir(x, rounds); }) | gap;
  static_assert(line_stages == 4);
  // NOLINTNEXTLINE(misc-redundant-expression): this `|` joins stages.
  auto whole = job_numbers(t) | gap | first | later | later | later | xor_of_all();
  digest = co_await std::move(whole);
}

template <word (*Work)(word, word)>
auto own_stage(word rounds) {
  return ramie::stage([rounds](ramie::reader<word> in, ramie::writer<word> out) -> ramie::task<> {
    for (;;) {
      const word value = co_await in.read();
      co_await out.write(Work(value, rounds));
    }
  });
}

template <word Capacity>
ramie::task<> own_stages(trial& t, word& digest) {
  const auto gap = ramie::buffer(Capacity);
  const auto first = own_stage<churn>(t.size / line_stages) | gap;
  const auto later = own_stage<stir>(t.size / line_stages) | gap;
  // NOLINTNEXTLINE(misc-redundant-expression): this `|` joins stages.
  auto whole = job_numbers(t) | gap | first | later | later | later | xor_of_all();
  digest = co_await std::move(whole);
}

ramie::task<> farm_worker(ramie::reader<word> jobs, ramie::writer<word> results, word rounds) {
  for (;;) {
    const word job = co_await jobs.read();
    co_await results.write(churn(job, rounds));
  }
}

ramie::task<> send_jobs(ramie::writer<word> jobs, word count) {
  for (word job = 1; job <= count; ++job) co_await jobs.write(job);
}

template <word Capacity>
ramie::task<> farm(trial& t, word& digest) {
  auto jobs = ramie::channel<word>(Capacity);
  auto results = ramie::channel<word>(Capacity);
  for (word i = 0; i < farm_workers; ++i) {
    co_await ramie::spawn(farm_worker(jobs.in, results.out, t.size));
  }
  results.out.reset();
  co_await ramie::spawn(send_jobs(std::move(jobs.out), t.count));
  while (const auto result = co_await results.in.next()) digest ^= *result;
}

template <word (*Work)(word, word)>
ramie::task<> map(trial& t, word& digest) {
  const auto work = [rounds = t.size](word job) { return Work(job, rounds); };
  auto whole = job_numbers(t) | ramie::parallel_map(work) | xor_of_all();
  digest = co_await std::move(whole);
}

ramie::task<> window(trial& t, word& digest) {
  const auto work = [rounds = t.size](word job) { return churn(job, rounds); };
  auto whole = job_numbers(t) | ramie::parallel_map(window_size, work) | xor_of_all();
  digest = co_await std::move(whole);
}

ramie::task<word> subtree(word from, word to, word rounds) {
  if (to - from == 1) co_return churn(from, rounds);
  const word middle = (from + to) / 2;
  const auto [low, high] =
      co_await ramie::all(subtree(from, middle, rounds), subtree(middle, to, rounds));
  co_return low ^ high;
}

ramie::task<> tree(trial& t, word& digest) { digest = co_await subtree(1, t.count + 1, t.size); }

const registration workloads{
    {"line", run<line<0>>},
    {"buffered-line", run<line<buffer_capacity>>},
    {"farm", run<farm<0>>},
    {"buffered-farm", run<farm<buffer_capacity>>},
    {"map", run<map<churn>>},
    {"uneven-map", run<map<churn_unevenly>>},
    {"tree", run<tree>},
    {"own-stages", run<own_stages<256>>},
    {"own-line", run<own_stages<0>>},
    {"window", run<window>},
};

}  // namespace
}  // namespace bench
