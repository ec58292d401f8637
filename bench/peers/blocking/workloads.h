// The workloads of the peers that have a machine stack for each fibre, and so simply block.
// Every fibre is joined before the channels that it borrows go away.
#pragma once

#include <atomic>
#include <deque>
#include <thread>
#include <utility>
#include <vector>

#include "bench/harness/gauges.h"
#include "bench/harness/trial.h"
#include "bench/harness/work.h"

namespace bench {

// `Runtime` supplies:
//   workers(threads)  lets fibres run on that many threads while it lives
//   spawn(f), fibre   starts a fibre, which must be joined
//   yield()
//   rendezvous<T>(), buffered<T>(capacity)  with push(T), value_pop(), pop(T&) and close()
//   open              what pop gives unless the channel is closed and empty
template <class Runtime>
class blocking_workloads {
 public:
  static registration register_all() noexcept {
    return {
        {"yield", on_workers<yield>},
        {"call", on_workers<call>},
        {"ping-pong", on_workers<ping_pong>},
        {"pipeline", on_workers<pipeline>},
        {"buffered", on_workers<buffered>},
        {"payload-64", on_workers<payload<block_payload>>},
        {"payload-string", on_workers<payload<string_payload>>},
        {"many-to-many", on_workers<many_to_many>},
        {"sieve", on_workers<sieve>},
        {"ring", on_workers<ring>},
        {"parked", on_workers<parked>},
        {"fan-out", on_workers<fan_out>},
        {"cross-thread", cross_thread},
        {"wake-up", wake_up},
    };
  }

 private:
  using channel = typename Runtime::template rendezvous<word>;
  using buffer = typename Runtime::template buffered<word>;

  // Fibres that are joined at the end of the scope.
  class group {
   public:
    explicit group(word expected) { fibres_.reserve(expected); }

    ~group() {
      for (auto& fibre : fibres_) {
        fibre.join();
      }
    }

    template <class Body>
    void spawn(Body body) {
      fibres_.push_back(Runtime::spawn(std::move(body)));
    }

   private:
    std::vector<typename Runtime::fibre> fibres_;
  };

  template <word (*Workload)(trial&)>
  static word on_workers(trial& t) {
    const typename Runtime::workers workers(t.threads);
    return Workload(t);
  }

  static bool next(channel& in, word& value) { return in.pop(value) == Runtime::open; }

  template <class Payload = word_payload>
  static void source(auto& out, word count) {
    for (word i = 1; i <= count; ++i) {
      out.push(Payload::wrap(i));
    }
  }

  template <class Payload = word_payload>
  static word sink(auto& in, word count) {
    word sum = 0;
    for (word i = 0; i < count; ++i) {
      sum += Payload::unwrap(in.value_pop());
    }
    return sum;
  }

  // `size` relays, each of which adds one, from `links.front()` to `links.back()`.
  struct chain {
    explicit chain(word size) : links(size + 1), relays(size) {
      for (word i = 0; i < size; ++i) {
        relays.spawn([&in = links[i], &out = links[i + 1]] {
          for (word value = 0; next(in, value);) {
            out.push(value + 1);
          }
          out.close();
        });
      }
    }

    ~chain() { links.front().close(); }

    word go_round(word laps) {
      word sum = 0;
      for (word i = 0; i < laps; ++i) {
        links.front().push(i);
        sum += links.back().value_pop();
      }
      return sum;
    }

    std::vector<channel> links;
    group relays;
  };

  static word yield(trial& t) {
    std::atomic<word> turn = 0;
    const auto take_turns = [&](word first) {
      for (word mine = first; mine < 2 * t.count; mine += 2) {
        while (turn.load(std::memory_order_relaxed) != mine) {
          Runtime::yield();
        }
        turn.store(mine + 1, std::memory_order_relaxed);
      }
    };
    auto other = Runtime::spawn([&] { take_turns(1); });
    take_turns(0);
    other.join();
    return turn;
  }

  [[gnu::noinline]] static word successor(word n) { return n + 1; }

  static word call(trial& t) {
    word sum = 0;
    for (word i = 0; i < t.count; ++i) {
      sum += successor(i);
    }
    return sum;
  }

  static word ping_pong(trial& t) { return chain(1).go_round(t.count); }

  static word ring(trial& t) {
    t.pause();
    const memory_gauge memory;
    chain relays(t.size);
    relays.go_round(1);
    memory.report(t);
    t.resume();
    const word sum = relays.go_round(t.count);
    t.pause();
    return sum;
  }

  template <class Payload = word_payload>
  static word stream(auto& out, auto& in, word count) {
    group producer(1);
    producer.spawn([&] { source<Payload>(out, count); });
    return sink<Payload>(in, count);
  }

  static word pipeline(trial& t) {
    chain relays(t.size);
    return stream(relays.links.front(), relays.links.back(), t.count);
  }

  static word buffered(trial& t) {
    buffer link(t.size);
    return stream(link, link, t.count);
  }

  template <class Payload>
  static word payload(trial& t) {
    typename Runtime::template rendezvous<typename Payload::type> link;
    return stream<Payload>(link, link, t.count);
  }

  static word many_to_many(trial& t) {
    channel link;
    channel sums;
    group fibres(2 * t.size);
    for (word i = 0; i < t.size; ++i) {
      fibres.spawn([&] { source(link, t.count); });
      fibres.spawn([&] { sums.push(sink(link, t.count)); });
    }
    return sink(sums, t.size);
  }

  static word sum_primes(word limit) {
    std::deque<channel> links(1);
    group fibres(limit);
    fibres.spawn([&out = links.back(), limit] {
      for (word n = 2; n < limit; ++n) {
        out.push(n);
      }
      out.close();
    });
    word sum = 0;
    for (word prime = 0; next(links.back(), prime); sum += prime) {
      channel& in = links.back();
      fibres.spawn([&in, &out = links.emplace_back(), prime] {
        for (word n = 0; next(in, n);) {
          if (n % prime != 0) {
            out.push(n);
          }
        }
        out.close();
      });
    }
    return sum;
  }

  static word sieve(trial& t) {
    word sum = 0;
    for (word i = 0; i < t.count; ++i) {
      sum += sum_primes(t.size);
    }
    return sum;
  }

  static word parked(trial& t) {
    std::atomic<word> waiting = 0;
    std::atomic<word> sum = 0;
    {
      const memory_gauge memory;
      channel gate;
      group fibres(t.size);
      for (word i = 0; i < t.size; ++i) {
        fibres.spawn([&] {
          ++waiting;
          sum += gate.value_pop();
        });
      }
      while (waiting < t.size) {
        Runtime::yield();
      }
      memory.report(t);
      source(gate, t.size);
    }
    return sum;
  }

  static word fan_out(trial& t) {
    channel results;
    group jobs(t.count);
    for (word job = 1; job <= t.count; ++job) {
      jobs.spawn([&, job] { results.push(churn(job, t.size)); });
    }
    word digest = 0;
    for (word i = 0; i < t.count; ++i) {
      digest ^= results.value_pop();
    }
    return digest;
  }

  static word cross_thread(trial& t) {
    buffer link(t.size);
    const std::jthread producer([&] { source(link, t.count); });
    return sink(link, t.count);
  }

  static word wake_up(trial& t) {
    wake_gauge delays(t.count);
    buffer link(t.size);
    const std::jthread sender([&] {
      for (word i = 1; i <= t.count; ++i) {
        delays.before_send(i);
        link.push(i);
      }
    });
    word sum = 0;
    for (word i = 0; i < t.count; ++i) {
      const word message = link.value_pop();
      delays.after_receive(message);
      sum += message;
    }
    delays.report(t);
    return sum;
  }
};

}  // namespace bench
