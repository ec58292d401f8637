// Many writers and readers, on a random mix of schedulers, pools and plain threads.
#include <ramie/ramie.h>

#include <array>
#include <atomic>
#include <catch2/catch.hpp>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <list>
#include <random>
#include <thread>
#include <utility>
#include <vector>

#include "tests/support/script.h"
#include "tests/support/seed.h"
#include "tests/support/tracked.h"

namespace {

using namespace std::chrono_literals;
using ramie::task;

constexpr int parties = 4;  // on each side
constexpr int quota = 150;  // writer w sends w * quota, w * quota + 1 and so on

using receipts = std::vector<int>;

task<> send(ramie::writer<tracked> out, int first, int& sent) {
  for (bool delivered = true; delivered && sent < quota; sent += delivered ? 1 : 0) {
    tracked value(first + sent);
    delivered = co_await out.offer(std::move(value));
    ensure(delivered == (value.value() == tracked::moved_from));
  }
}

class send_by_hand final : public ramie::continuation {
 public:
  send_by_hand(ramie::writer<tracked> out, int first, int& sent)
      : out_(std::move(out)), first_(first), sent_(sent) {}

  ramie::step resume() override {
    if (pc == 1 && (!delivered_ || ++sent_ == quota)) return done();
    pc = 1;
    value_ = tracked(first_ + sent_);
    return offer(out_, value_, delivered_);
  }

 private:
  ramie::writer<tracked> out_;
  int first_;
  int& sent_;
  tracked value_;
  bool delivered_ = false;
};

void send_from_thread(ramie::writer<tracked> out, int first, int& sent) {
  while (sent < quota && out.blocking_offer(tracked(first + sent))) ++sent;
  out.reset();
}

// It copies and drops its end as it goes, and leaves after `most` values.
task<> receive(ramie::reader<tracked> in, std::size_t most, receipts& got) {
  while (got.size() < most) {
    const ramie::reader<tracked> copy = in;
    got.push_back((co_await copy.read()).value());
  }
}

void receive_in_thread(ramie::reader<tracked> in, std::size_t most, receipts& got) {
  while (got.size() < most) {
    const auto value = in.blocking_next();
    if (!value) break;
    got.push_back(value->value());
  }
  in.reset();
}

enum class ending : std::uint8_t { writers_finish, closed, readers_leave };

struct traffic {
  std::array<int, parties> sent{};
  std::array<receipts, parties> got;
};

traffic run_traffic(channel_kind kind, ending how, std::minstd_rand& random) {
  traffic result;
  std::list<test_executor> executors;
  if (kind.shared) {
    for (const unsigned workers : {0, 0, 1, 2}) executors.emplace_back(workers, ramie::options());
  } else {
    executors.emplace_back(2 + random() % 3, ramie::options());
  }
  const auto somewhere = [&]() -> test_executor& {
    return *std::next(executors.begin(), static_cast<std::ptrdiff_t>(random() % executors.size()));
  };

  std::vector<std::jthread> threads;
  auto ends = kind.make<tracked>();
  for (int i = 0; i < parties; ++i) {
    int& sent = result.sent[i];
    if (kind.shared && random() % 4 == 0) {
      threads.emplace_back(send_from_thread, ends.out, i * quota, std::ref(sent));
    } else if (random() % 2 == 0) {
      somewhere().spawn(send(ends.out, i * quota, sent));
    } else {
      somewhere().spawn(ramie::make_task<send_by_hand>(ends.out, i * quota, sent));
    }
    const std::size_t most = how == ending::readers_leave ? random() % quota : SIZE_MAX;
    if (kind.shared && random() % 4 == 0) {
      threads.emplace_back(receive_in_thread, ends.in, most, std::ref(result.got[i]));
    } else {
      somewhere().spawn(receive(ends.in, most, result.got[i]));
    }
  }
  if (how == ending::closed) {
    somewhere().spawn([out = ends.out, delay = 1us * (random() % 500)]() -> task<> {
      co_await ramie::sleep_for(delay);
      out.close();
    });
  }
  ends = {};
  for (test_executor& executor : executors)
    threads.emplace_back([&executor] { executor.finish(); });
  threads.clear();
  return result;
}

TEST_CASE("each value arrives once and in its writer's order, however the channel ends") {
  const auto kind = each_channel();
  const ending how = GENERATE(ending::writers_finish, ending::closed, ending::readers_leave);
  std::minstd_rand random(test_seed());
  for (int round = 0; round < 5 * soak_factor(); ++round) {
    CAPTURE(how, round);
    const leak_check leaks;
    const traffic result = run_traffic(kind, how, random);

    std::vector<int> arrivals(std::size_t{parties} * quota);
    for (const receipts& got : result.got) {
      std::array<int, parties> next{};
      for (const int value : got) {
        REQUIRE(value >= std::exchange(next.at(value / quota), value + 1));
        ++arrivals.at(value);
      }
    }
    std::size_t left_in_buffer = 0;
    for (int value = 0; value < parties * quota; ++value) {
      const int sent = value % quota < result.sent[value / quota] ? 1 : 0;
      REQUIRE(arrivals[value] <= sent);
      if (how == ending::writers_finish) REQUIRE(sent == 1);
      left_in_buffer += sent - arrivals[value];
    }
    REQUIRE(left_in_buffer <= (how == ending::readers_leave ? kind.capacity : 0));
  }
}

TEST_CASE("two threads that select on two channels in opposite order both progress") {
  const bool one_pool = GENERATE(false, true);
  const channel_kind kind{.shared = !one_pool};
  const int rounds = 3000 * soak_factor();
  auto a = kind.make<int>();
  auto b = kind.make<int>();
  const auto exchange = [rounds](ramie::reader<int> in, ramie::writer<int> out) -> task<int> {
    int reads = 0;
    for (int i = 0; i < rounds; ++i) {
      const auto won = co_await ramie::select_first(in.read(), out.write(i));
      if (won.index() == 1) continue;
      ensure(std::get<0>(won) == i);
      ++reads;
    }
    co_return reads;
  };
  test_executor first(2, {});
  test_executor second(0, {});
  const auto one = first.spawn(exchange(a.in, b.out));
  const int reads = (one_pool ? first : second).run(exchange(b.in, a.out));
  CHECK(reads + one.blocking_join() == rounds);
}

}  // namespace

TEST_CASE("a long stream through a shared buffer of any size arrives whole and in order") {
  std::minstd_rand random(test_seed());
  for (const std::size_t scale : {1, 4, 30, 200, 1000}) {
    const std::size_t capacity = scale + random() % scale;
    const auto length = static_cast<int>(2000 + 5 * capacity) * soak_factor();
    CAPTURE(capacity);
    auto ends = ramie::shared_channel<int>(capacity);
    const std::jthread sender([length, out = std::move(ends.out)]() mutable {
      ramie::run([&]() -> task<> {
        for (int i = 0; i < length; ++i) co_await out.write(i);
      });
      out.reset();
    });
    int in_order = 0;
    ramie::run([&]() -> task<> {
      while (const auto value = co_await ends.in.next()) ensure(*value == in_order++);
    });
    CHECK(in_order == length);
  }
}
