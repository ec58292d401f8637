#include <vector>

#include "bench/harness/gauges.h"
#include "bench/harness/trial.h"
#include "bench/harness/work.h"
#include "bench/peers/minimal/runtime.h"

namespace bench::minimal {
namespace {

struct source final : frame {
  source(channel& out, word count) : out(out), count(count) {}

  frame* resume(scheduler& s) override { return value++ < count ? s.write(out, value) : s.done(); }

  channel& out;
  word count;
  word value = 0;
};

struct relay final : frame {
  relay(channel& in, channel& out) : in(in), out(out) {}

  frame* resume(scheduler& s) override {
    pc ^= 1;
    return pc == 1 ? s.read(in, value) : s.write(out, ++value);
  }

  channel& in;
  channel& out;
  word value = 0;
};

struct sink final : frame {
  sink(channel& in, word& sum) : in(in), sum(sum) {}

  frame* resume(scheduler& s) override {
    sum += value;
    return s.read(in, value);
  }

  channel& in;
  word& sum;
  word value = 0;
};

struct ping final : frame {
  ping(channel& out, channel& in, word count, word& sum)
      : out(out), in(in), count(count), sum(sum) {}

  frame* resume(scheduler& s) override {
    pc ^= 1;
    if (pc == 0) {
      return s.read(in, value);
    }
    sum += value;
    value = sent;
    return sent++ < count ? s.write(out, value) : s.done();
  }

  channel& out;
  channel& in;
  word count;
  word& sum;
  word sent = 0;
  word value = 0;
};

struct skynet_node final : frame {
  skynet_node(channel& parent, word first, word leaves)
      : parent(parent), first(first), leaves(leaves) {}

  frame* resume(scheduler& s) override {
    const word step = pc++;
    const word branches = leaves == 1 ? 0 : skynet_branches;
    if (step < branches) {
      const word share = leaves / skynet_branches;
      return s.spawn(new skynet_node(children, first + (step * share), share));
    }
    sum += value;
    if (step < 2 * branches) {
      return s.read(children, value);
    }
    return step == 2 * branches ? s.write(parent, leaves == 1 ? first : sum) : s.done();
  }

  channel& parent;
  channel children;
  word first;
  word leaves;
  word value = 0;
  word sum = 0;
};

struct callee final : frame {
  callee(word argument, word& result) : argument(argument), result(result) {}

  frame* resume(scheduler& s) override {
    result = argument + 1;
    return s.done();
  }

  word argument;
  word& result;
};

struct repeated_call final : frame {
  repeated_call(word count, word& sum) : count(count), sum(sum) {}

  frame* resume(scheduler& s) override {
    sum += result;
    return calls < count ? s.call(new callee(calls++, result)) : s.done();
  }

  word count;
  word& sum;
  word calls = 0;
  word result = 0;
};

word call(trial& t) {
  scheduler s;
  word sum = 0;
  s.add(new repeated_call(t.count, sum));
  s.run();
  return sum;
}

// Gives `size` + 1 channels, each joined to the next by a relay.
std::vector<channel> add_relays(scheduler& s, word size) {
  std::vector<channel> links(size + 1);
  for (word i = 0; i < size; ++i) {
    s.add(new relay(links[i], links[i + 1]));
  }
  return links;
}

word go_round(scheduler& s, std::vector<channel>& links, word laps) {
  word sum = 0;
  s.add(new ping(links.front(), links.back(), laps, sum));
  s.run();
  return sum;
}

word ping_pong(trial& t) {
  scheduler s;
  auto links = add_relays(s, 1);
  return go_round(s, links, t.count);
}

word ring(trial& t) {
  t.pause();
  const memory_gauge memory;
  scheduler s;
  auto links = add_relays(s, t.size);
  go_round(s, links, 1);
  memory.report(t);
  t.resume();
  const word sum = go_round(s, links, t.count);
  t.pause();
  return sum;
}

word pipeline(trial& t) {
  scheduler s;
  word sum = 0;
  auto links = add_relays(s, t.size);
  s.add(new source(links.front(), t.count));
  s.add(new sink(links.back(), sum));
  s.run();
  return sum;
}

word skynet(trial& t) {
  scheduler s;
  channel root;
  word sum = 0;
  s.add(new sink(root, sum));
  for (word i = 0; i < t.count; ++i) {
    s.add(new skynet_node(root, 1, t.size));
    s.run();
  }
  return sum;
}

word parked(trial& t) {
  const memory_gauge memory;
  scheduler s;
  channel gate;
  word sum = 0;
  for (word i = 0; i < t.size; ++i) {
    s.add(new sink(gate, sum));
  }
  s.run();
  memory.report(t);
  s.add(new source(gate, t.size));
  s.run();
  return sum;
}

const registration workloads{
    {"call", call},         {"ping-pong", ping_pong}, {"ring", ring},
    {"pipeline", pipeline}, {"skynet", skynet},       {"parked", parked},
};

}  // namespace
}  // namespace bench::minimal
