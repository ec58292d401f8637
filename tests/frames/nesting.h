#pragma once

#include <ramie/ramie.h>

#include <utility>

#include "tests/support/tracked.h"

// A hand-written frame that calls one task and adds 1 to its result.
class add_one_by_hand final : public ramie::continuation_of<int> {
 public:
  explicit add_one_by_hand(ramie::task<int> callee) : callee_(std::move(callee)) {}

  ramie::step resume() override {
    if (pc++ == 0) return call(std::move(callee_), result_);
    return done(result_ + 1);
  }

 private:
  ramie::task<int> callee_;
  int result_ = 0;
  tracked witness_;
};

// The same as a coroutine.
inline ramie::task<int> add_one(ramie::task<int> callee) {
  const tracked witness;
  co_return co_await callee + 1;
}

// Wraps `innermost` in `depth` frames, none of them started. Of every `period`, one is
// hand-written; a period of 0 means that none is.
inline ramie::task<int> nest(ramie::task<int> innermost, int depth, int period) {
  for (int i = 0; i < depth; ++i) {
    innermost = period != 0 && i % period == 0
                    ? ramie::make_task<add_one_by_hand>(std::move(innermost))
                    : add_one(std::move(innermost));
  }
  return innermost;
}

inline ramie::task<int> constant(int value) { co_return value; }
