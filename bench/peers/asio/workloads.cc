// All in one file, because Asio's headers are slow to compile.
#include <deque>
#include <thread>
#include <utility>

#include "bench/harness/gauges.h"
#include "bench/harness/trial.h"
#include "bench/harness/work.h"
#include "bench/peers/asio/context.h"

namespace bench::on_asio {
namespace {

template <class Payload = word_payload>
task<> source(auto& out, word count) {
  for (word i = 1; i <= count; ++i) {
    co_await send(out, Payload::wrap(i));
  }
}

template <class Payload = word_payload>
task<word> sink(auto& in, word count) {
  word sum = 0;
  for (word i = 0; i < count; ++i) {
    sum += Payload::unwrap(co_await receive(in));
  }
  co_return sum;
}

task<> relay(auto& in, auto& out) {
  for (;;) {
    const word value = co_await receive(in);
    co_await send(out, value + 1);
  }
}

template <class Channel>
std::deque<Channel> chain(context& c, word size) {
  std::deque<Channel> links;
  links.emplace_back(c.get());
  for (word i = 0; i < size; ++i) {
    Channel& in = links.back();
    c.spawn(relay(in, links.emplace_back(c.get())));
  }
  return links;
}

task<word> go_round(auto& links, word laps) {
  word sum = 0;
  for (word i = 0; i < laps; ++i) {
    co_await send(links.front(), i);
    sum += co_await receive(links.back());
  }
  co_return sum;
}

task<word> take_turns(executor home, word& turn, word first, word count) {
  for (word mine = first; mine < 2 * count; mine += 2) {
    while (turn != mine) {
      co_await asio::post(home, awaited);
    }
    ++turn;
  }
  co_return turn;
}

word yield(trial& t) {
  context c(1);
  word turn = 0;
  c.spawn(take_turns(c.get(), turn, 0, t.count));
  return c.run(take_turns(c.get(), turn, 1, t.count));
}

[[gnu::noinline]] task<word> successor(word n) { co_return n + 1; }

task<word> add_by_calls(word count) {
  word sum = 0;
  for (word i = 0; i < count; ++i) {
    sum += co_await successor(i);
  }
  co_return sum;
}

word call(trial& t) { return context(1).run(add_by_calls(t.count)); }

template <class Channel>
word ping_pong(trial& t) {
  context c(t.threads);
  auto links = chain<Channel>(c, 1);
  return c.run(go_round(links, t.count));
}

template <class Channel>
word pipeline(trial& t) {
  context c(t.threads);
  auto links = chain<Channel>(c, t.size);
  c.spawn(source(links.front(), t.count));
  return c.run(sink(links.back(), t.count));
}

word ring(trial& t) {
  t.pause();
  const memory_gauge memory;
  context c(1);
  auto links = chain<local_channel<>>(c, t.size);
  c.run(go_round(links, 1));
  memory.report(t);
  t.resume();
  const word sum = c.run(go_round(links, t.count));
  t.pause();
  return sum;
}

template <class Payload>
word stream(trial& t) {
  context c(1);
  local_channel<typename Payload::type> link(c.get(), t.size);
  c.spawn(source<Payload>(link, t.count));
  return c.run(sink<Payload>(link, t.count));
}

task<> send_sum(auto& in, auto& sums, word count) {
  const word sum = co_await sink(in, count);
  co_await send(sums, sum);
}

template <class Channel>
word many_to_many(trial& t) {
  context c(t.threads);
  Channel link(c.get());
  Channel sums(c.get());
  for (word i = 0; i < t.size; ++i) {
    c.spawn(source(link, t.count));
    c.spawn(send_sum(link, sums, t.count));
  }
  return c.run(sink(sums, t.size));
}

// A zero ends the sieve's streams: closing a channel would throw an exception in each filter.
task<> candidates(local_channel<>& out, word limit) {
  for (word n = 2; n <= limit; ++n) {
    co_await send(out, n % limit);
  }
}

task<> drop_multiples(local_channel<>& in, local_channel<>& out, word prime) {
  while (const word n = co_await receive(in)) {
    if (n % prime != 0) {
      co_await send(out, n);
    }
  }
  co_await send(out, word{0});
}

task<word> sum_primes(context& c, word limit) {
  std::deque<local_channel<>> links;
  c.spawn(candidates(links.emplace_back(c.get()), limit));
  word sum = 0;
  while (const word prime = co_await receive(links.back())) {
    sum += prime;
    local_channel<>& in = links.back();
    c.spawn(drop_multiples(in, links.emplace_back(c.get()), prime));
  }
  co_return sum;
}

word sieve(trial& t) {
  context c(1);
  word sum = 0;
  for (word i = 0; i < t.count; ++i) {
    sum += c.run(sum_primes(c, t.size));
  }
  return sum;
}

template <class Channel>
task<> skynet_node(context& c, Channel& parent, word first, word leaves) {
  word sum = first;
  if (leaves > 1) {
    Channel sums(c.get());
    const word share = leaves / skynet_branches;
    for (word i = 0; i < skynet_branches; ++i) {
      c.spawn(skynet_node(c, sums, first + (i * share), share));
    }
    sum = co_await sink(sums, skynet_branches);
  }
  co_await send(parent, sum);
}

template <class Channel>
word skynet(trial& t) {
  context c(t.threads);
  Channel root(c.get());
  word sum = 0;
  for (word i = 0; i < t.count; ++i) {
    c.spawn(skynet_node(c, root, 1, t.size));
    sum += c.run(sink(root, 1));
  }
  return sum;
}

task<> await_one(local_channel<>& gate, word& sum) {
  const word value = co_await receive(gate);
  sum += value;
}

word parked(trial& t) {
  const memory_gauge memory;
  context c(1);
  local_channel<> gate(c.get());
  word sum = 0;
  for (word i = 0; i < t.size; ++i) {
    c.spawn(await_one(gate, sum));
    c.run_ready();
  }
  memory.report(t);
  c.spawn(source(gate, t.size));
  c.run_ready();
  return sum;
}

task<> churn_job(shared_channel& results, word job, word rounds) {
  co_await send(results, churn(job, rounds));
}

task<word> collect_jobs(shared_channel& results, word count) {
  word digest = 0;
  for (word i = 0; i < count; ++i) {
    digest ^= co_await receive(results);
  }
  co_return digest;
}

word fan_out(trial& t) {
  context c(t.threads);
  shared_channel results(c.get());
  for (word job = 1; job <= t.count; ++job) {
    c.spawn(churn_job(results, job, t.size));
  }
  return c.run(collect_jobs(results, t.count));
}

// Two contexts, each with a thread of its own, and a channel between them.
struct two_threads {
  explicit two_threads(word capacity) : link(receiving.get(), capacity) {}

  word run(task<> sender, task<word> receiver) {
    sending.spawn(std::move(sender));
    const std::jthread other([this] { sending.run_all(); });
    return receiving.run(std::move(receiver));
  }

  context sending{1, false};
  context receiving{1, false};
  shared_channel link;
};

word cross_thread(trial& t) {
  two_threads both(t.size);
  return both.run(source(both.link, t.count), sink(both.link, t.count));
}

task<> send_wake_ups(shared_channel& out, wake_gauge& delays, word count) {
  for (word i = 1; i <= count; ++i) {
    delays.before_send(i);
    co_await send(out, i);
  }
}

task<word> receive_wake_ups(shared_channel& in, wake_gauge& delays, word count) {
  word sum = 0;
  for (word i = 0; i < count; ++i) {
    const word message = co_await receive(in);
    delays.after_receive(message);
    sum += message;
  }
  co_return sum;
}

word wake_up(trial& t) {
  wake_gauge delays(t.count);
  two_threads both(t.size);
  const word sum = both.run(send_wake_ups(both.link, delays, t.count),
                            receive_wake_ups(both.link, delays, t.count));
  delays.report(t);
  return sum;
}

// The channel without a lock serves one thread.
template <auto OnOne, auto OnSeveral>
word by_threads(trial& t) {
  return t.threads == 1 ? OnOne(t) : OnSeveral(t);
}

const registration workloads{
    {"yield", yield},
    {"call", call},
    {"ping-pong", by_threads<ping_pong<local_channel<>>, ping_pong<shared_channel>>},
    {"pipeline", by_threads<pipeline<local_channel<>>, pipeline<shared_channel>>},
    {"buffered", stream<word_payload>},
    {"payload-64", stream<block_payload>},
    {"payload-string", stream<string_payload>},
    {"many-to-many", by_threads<many_to_many<local_channel<>>, many_to_many<shared_channel>>},
    {"sieve", sieve},
    {"skynet", by_threads<skynet<local_channel<>>, skynet<shared_channel>>},
    {"ring", ring},
    {"parked", parked},
    {"fan-out", fan_out},
    {"cross-thread", cross_thread},
    {"wake-up", wake_up},
};

}  // namespace
}  // namespace bench::on_asio
