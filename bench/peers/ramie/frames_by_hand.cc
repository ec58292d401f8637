#include <ramie/ramie.h>

#include <utility>

#include "bench/harness/work.h"
#include "bench/peers/ramie/frames.h"

namespace bench {
namespace {

struct source_frame final : ramie::continuation {
  source_frame(writer out, word count) : out(std::move(out)), count(count) {}

  ramie::step resume() override { return value++ < count ? write(out, value) : done(); }

  writer out;
  word count;
  word value = 0;
};

struct relay_frame final : ramie::continuation {
  relay_frame(reader in, writer out) : in(std::move(in)), out(std::move(out)) {}

  ramie::step resume() override {
    if (pc == 0) {
      pc = 1;
      return read(in, value);
    }
    pc = 0;
    ++value;
    return write(out, value);
  }

  reader in;
  writer out;
  word value = 0;
};

struct sink_frame final : ramie::continuation {
  sink_frame(reader in, word count, word& sum) : in(std::move(in)), left(count), sum(sum) {}

  ramie::step resume() override {
    sum += value;
    return left-- > 0 ? read(in, value) : done();
  }

  reader in;
  word left;
  word& sum;
  word value = 0;
};

struct ping_frame final : ramie::continuation {
  ping_frame(writer out, reader in, word count, word& sum)
      : out(std::move(out)), in(std::move(in)), count(count), sum(sum) {}

  ramie::step resume() override {
    if (pc == 1) {
      pc = 0;
      return read(in, value);
    }
    pc = 1;
    sum += std::exchange(value, sent);
    return sent++ < count ? write(out, value) : done();
  }

  writer out;
  reader in;
  word count;
  word& sum;
  word sent = 0;
  word value = 0;
};

struct turns_frame final : ramie::continuation {
  turns_frame(word& turn, word first, word count) : turn(turn), mine(first), end(2 * count) {}

  ramie::step resume() override {
    if (turn == mine) {
      ++turn;
      mine += 2;
    }
    return mine < end ? yield() : done();
  }

  word& turn;
  word mine;
  word end;
};

struct successor_frame final : ramie::continuation {
  successor_frame(word n, word& result) : n(n), result(result) {}

  ramie::step resume() override {
    result = n + 1;
    return done();
  }

  word n;
  word& result;
};

struct calls_frame final : ramie::continuation {
  calls_frame(word count, word& sum) : count(count), sum(sum) {}

  ramie::step resume() override {
    sum += result;
    return calls < count ? call(ramie::make_task<successor_frame>(calls++, result)) : done();
  }

  word count;
  word& sum;
  word calls = 0;
  word result = 0;
};

struct skynet_frame final : ramie::continuation {
  skynet_frame(writer parent, word first, word leaves)
      : parent(std::move(parent)), first(first), leaves(leaves) {}

  enum { starting, spawning, adding, reported };

  ramie::step resume() override {
    switch (pc) {
      case starting: {
        if (leaves == 1) {
          pc = reported;
          return write(parent, first);
        }
        auto [new_out, new_in] = ramie::channel<word>();
        out = std::move(new_out);
        in = std::move(new_in);
        pc = spawning;
        [[fallthrough]];
      }
      case spawning:
        if (children < skynet_branches) {
          const word share = leaves / skynet_branches;
          return spawn(skynet_node(out, first + (children++ * share), share));
        }
        pc = adding;
        [[fallthrough]];
      case adding:
        sum += value;
        if (children-- > 0) {
          return read(in, value);
        }
        pc = reported;
        return write(parent, sum);
      default:
        return done();
    }
  }

  writer parent;
  writer out;
  reader in;
  word first;
  word leaves;
  word children = 0;
  word value = 0;
  word sum = 0;
};

struct await_one_frame final : ramie::continuation {
  await_one_frame(reader in, word& sum) : in(std::move(in)), sum(sum) {}

  ramie::step resume() override {
    if (pc++ == 0) {
      return read(in, value);
    }
    sum += value;
    return done();
  }

  reader in;
  word& sum;
  word value = 0;
};

}  // namespace

ramie::task<> source(writer out, word count) {
  return ramie::make_task<source_frame>(std::move(out), count);
}

ramie::task<> relay(reader in, writer out) {
  return ramie::make_task<relay_frame>(std::move(in), std::move(out));
}

ramie::task<> sink(reader in, word count, word& sum) {
  return ramie::make_task<sink_frame>(std::move(in), count, sum);
}

ramie::task<> ping(writer out, reader in, word count, word& sum) {
  return ramie::make_task<ping_frame>(std::move(out), std::move(in), count, sum);
}

ramie::task<> take_turns(word& turn, word first, word count) {
  return ramie::make_task<turns_frame>(turn, first, count);
}

ramie::task<> add_by_calls(word count, word& sum) {
  return ramie::make_task<calls_frame>(count, sum);
}

ramie::task<> skynet_node(writer parent, word first, word leaves) {
  return ramie::make_task<skynet_frame>(std::move(parent), first, leaves);
}

ramie::task<> await_one(reader in, word& sum) {
  return ramie::make_task<await_one_frame>(std::move(in), sum);
}

}  // namespace bench
