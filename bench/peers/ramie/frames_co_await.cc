#include <ramie/ramie.h>

#include "bench/harness/work.h"
#include "bench/peers/ramie/frames.h"

namespace bench {
namespace {

// Not inlined, or the compiler might put its frame inside the caller's.
[[gnu::noinline]] ramie::task<word> successor(word n) { co_return n + 1; }

}  // namespace

ramie::task<> source(writer out, word count) {
  for (word i = 1; i <= count; ++i) {
    co_await out.write(i);
  }
}

ramie::task<> relay(reader in, writer out) {
  for (;;) {
    const word value = co_await in.read();
    co_await out.write(value + 1);
  }
}

ramie::task<> sink(reader in, word count, word& sum) {
  for (word i = 0; i < count; ++i) {
    sum += co_await in.read();
  }
}

ramie::task<> ping(writer out, reader in, word count, word& sum) {
  for (word i = 0; i < count; ++i) {
    co_await out.write(i);
    sum += co_await in.read();
  }
}

ramie::task<> take_turns(word& turn, word first, word count) {
  for (word mine = first; mine < 2 * count; mine += 2) {
    while (turn != mine) {
      co_await ramie::yield();
    }
    ++turn;
  }
}

ramie::task<> add_by_calls(word count, word& sum) {
  for (word i = 0; i < count; ++i) {
    sum += co_await successor(i);
  }
}

ramie::task<> skynet_node(writer parent, word first, word leaves) {
  word sum = first;
  if (leaves > 1) {
    auto [out, in] = ramie::channel<word>();
    const word share = leaves / skynet_branches;
    for (word i = 0; i < skynet_branches; ++i) {
      co_await ramie::spawn(skynet_node(out, first + (i * share), share));
    }
    sum = 0;
    for (word i = 0; i < skynet_branches; ++i) {
      sum += co_await in.read();
    }
  }
  co_await parent.write(sum);
}

ramie::task<> await_one(reader in, word& sum) {
  const word value = co_await in.read();
  sum += value;
}

}  // namespace bench
