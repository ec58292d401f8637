// The floor under any switch: two objects that take turns through a virtual call, with no channel
// and no scheduler.
#include "bench/harness/trial.h"

namespace bench {
namespace {

struct player {
  virtual ~player() = default;
  virtual player* resume() = 0;  // gives whoever runs next
};

struct table {
  player* server = nullptr;
  player* returner = nullptr;
  word ball = 0;
};

class server final : public player {
 public:
  server(table& shared, word count) : table_(shared), count_(count) {}

  [[gnu::noinline]] player* resume() override {
    sum += table_.ball;
    table_.ball = served_;
    return served_++ < count_ ? table_.returner : nullptr;
  }

  word sum = 0;

 private:
  table& table_;
  word count_;
  word served_ = 0;
};

class returner final : public player {
 public:
  explicit returner(table& shared) : table_(shared) {}

  [[gnu::noinline]] player* resume() override {
    ++table_.ball;
    return table_.server;
  }

 private:
  table& table_;
};

word ping_pong(trial& t) {
  table shared;
  server ping(shared, t.count);
  returner pong(shared);
  shared = {.server = &ping, .returner = &pong};
  for (player* next = &ping; next != nullptr;) {
    next = next->resume();
  }
  return ping.sum;
}

const registration workloads{{"ping-pong", ping_pong}};

}  // namespace
}  // namespace bench
