#include <ramie/ramie.h>

#include <utility>
#include <variant>

#include "bench/harness/trial.h"
#include "bench/harness/work.h"
#include "bench/peers/ramie/frames.h"
#include "bench/peers/ramie/run.h"

namespace bench {
namespace {

template <class Payload>
ramie::task<> wrap_each(ramie::writer<typename Payload::type> out, word count) {
  for (word i = 1; i <= count; ++i) {
    auto message = Payload::wrap(i);
    co_await out.write(std::move(message));
  }
}

template <class Payload>
ramie::task<> stream(trial& t, word& sum) {
  auto [out, in] = ramie::channel<typename Payload::type>(t.size);
  co_await ramie::spawn(wrap_each<Payload>(std::move(out), t.count));
  while (const auto message = co_await in.next()) {
    sum += Payload::unwrap(*message);
  }
}

ramie::task<> select_of_two(trial& t, word& sum) {
  auto [to_a, a] = ramie::channel<word>();
  auto [to_b, b] = ramie::channel<word>();
  co_await ramie::spawn(source(std::move(to_a), t.count));
  co_await ramie::spawn(source(std::move(to_b), t.count));
  for (word i = 0; i < 2 * t.count; ++i) {
    const auto won = co_await ramie::select(a.read(), b.read());
    sum += won.index() == 0 ? std::get<0>(won) : 2 * std::get<1>(won);
  }
}

ramie::task<> write_sum(reader in, word count, writer sums) {
  word sum = 0;
  co_await sink(std::move(in), count, sum);
  co_await sums.write(sum);
}

ramie::task<> many_to_many(trial& t, word& sum) {
  auto [out, in] = ramie::channel<word>();
  auto [to_sums, sums] = ramie::channel<word>();
  for (word i = 0; i < t.size; ++i) {
    co_await ramie::spawn(source(out, t.count));
    co_await ramie::spawn(write_sum(in, t.count, to_sums));
  }
  co_await sink(std::move(sums), t.size, sum);
}

ramie::task<> candidates(writer out, word limit) {
  for (word n = 2; n < limit; ++n) {
    co_await out.write(n);
  }
}

ramie::task<> drop_multiples(reader in, writer out, word prime) {
  for (;;) {
    const word n = co_await in.read();
    if (n % prime != 0) {
      co_await out.write(n);
    }
  }
}

ramie::task<> sieve(trial& t, word& sum) {
  for (word i = 0; i < t.count; ++i) {
    auto [head, tail] = ramie::channel<word>();
    co_await ramie::spawn(candidates(std::move(head), t.size));
    while (const auto prime = co_await tail.next()) {
      sum += *prime;
      auto [out, in] = ramie::channel<word>();
      co_await ramie::spawn(drop_multiples(std::move(tail), std::move(out), *prime));
      tail = std::move(in);
    }
  }
}

const registration workloads{
    {"buffered", run<stream<word_payload>>},
    {"payload-64", run<stream<block_payload>>},
    {"payload-string", run<stream<string_payload>>},
    {"select", run<select_of_two>},
    {"many-to-many", run<many_to_many>},
    {"sieve", run<sieve>},
};

}  // namespace
}  // namespace bench
