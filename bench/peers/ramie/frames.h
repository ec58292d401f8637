// The frames that are measured in both spellings. One program links frames_co_await.cc and the
// other frames_by_hand.cc, so the two differ in nothing else.
#pragma once

#include <ramie/ramie.h>

#include "bench/harness/trial.h"

namespace bench {

using reader = ramie::reader<word>;
using writer = ramie::writer<word>;

// Writes 1, 2, ... `count`.
ramie::task<> source(writer out, word count);

// Passes on each value plus one, until it is reaped.
ramie::task<> relay(reader in, writer out);

// Adds `count` values to `sum`.
ramie::task<> sink(reader in, word count, word& sum);

// Writes 0, 1, ... `count` - 1, and adds the reply to each to `sum`.
ramie::task<> ping(writer out, reader in, word count, word& sum);

// Takes `count` turns, every second one from `first`, and yields until each has come.
ramie::task<> take_turns(word& turn, word first, word count);

// Adds 1, 2, ... `count` to `sum`, and gets each from a subroutine.
ramie::task<> add_by_calls(word count, word& sum);

// Writes the sum of `leaves` numbers from `first`, which a tree of fibres adds up.
ramie::task<> skynet_node(writer parent, word first, word leaves);

// Adds one value to `sum`.
ramie::task<> await_one(reader in, word& sum);

}  // namespace bench
