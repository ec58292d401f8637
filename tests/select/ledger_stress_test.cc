// Races matches, deadlines, closes and cancels, and accounts for every value.
#include <ramie/ramie.h>

#include <array>
#include <atomic>
#include <catch2/catch.hpp>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <random>
#include <thread>
#include <utility>
#include <vector>

#include "tests/support/script.h"
#include "tests/support/seed.h"

namespace {

using namespace std::chrono_literals;
using ramie::task;

// What became of one value. The counts are relaxed, so that they hide no race.
struct account {
  std::atomic<int> issued, acknowledged, kept, received;
};

void count(std::atomic<int>& what) { what.fetch_add(1, std::memory_order_relaxed); }

// It is on the heap, so that the sanitizers see a value that is used after it has been given away.
using token = std::unique_ptr<account*>;

// A writer's hold on a value, which may end by the writer being cancelled.
struct custody {
  explicit custody(account& entry) : value(std::make_unique<account*>(&entry)) {
    count(entry.issued);
  }
  ~custody() {
    if (value) count((*value)->kept);
  }
  token value;
};

void receive(const std::optional<token>& value) {
  if (value) count((**value)->received);
}

constexpr std::size_t writer_count = 4;
constexpr std::size_t reader_count = 4;
constexpr int quota = 60;

struct world {
  std::array<ramie::writer<token>, 3> outs;
  std::array<ramie::reader<token>, 3> ins;
  std::array<std::array<account, quota>, writer_count> ledger{};
  std::atomic<int> progress = 0;  // of the first writer, which nothing cancels
};

ramie::duration moment(std::minstd_rand& random) { return 1us * (random() % 40); }

task<> offer(const ramie::writer<token>& out, token& value, account& entry) {
  const bool delivered = co_await out.offer(value);
  if (delivered) count(entry.acknowledged);
}

task<> write_some(world& shared, std::size_t index, std::minstd_rand random) {
  for (account& entry : shared.ledger[index]) {
    custody held(entry);
    const auto& a = shared.outs[random() % 3];
    const auto& b = shared.outs[random() % 3];
    const auto way = random() % 5;
    if (way == 0) {
      co_await offer(a, held.value, entry);
    } else if (way == 1) {
      co_await ramie::timeout(moment(random), offer(a, held.value, entry));
    } else if (way == 2) {
      if (a.try_write(held.value)) count(entry.acknowledged);
    } else {
      // Under the third arm it also reads, and may name one channel in both directions.
      const auto won = co_await ramie::select(a.write(held.value), b.offer(held.value),
                                              ramie::when(way == 3, shared.ins[0].next()),
                                              ramie::after(moment(random)));
      if (won.index() == 0 || (won.index() == 1 && std::get<1>(won))) count(entry.acknowledged);
      if (won.index() == 2) receive(std::get<2>(won));
    }
    if (index == 0) count(shared.progress);
  }
}

task<> take(const ramie::reader<token>& in) { receive(co_await in.next()); }

task<> read_for_ever(world& shared, std::minstd_rand random) {
  for (;;) {
    const auto& a = shared.ins[random() % 3];
    const auto& b = shared.ins[random() % 3];
    const auto way = random() % 5;
    if (way == 0) {
      co_await take(a);
    } else if (way == 1) {
      co_await ramie::timeout(moment(random), take(a));
    } else if (way == 2) {
      co_await ramie::race(take(a), take(b));
    } else if (way == 3) {
      receive((co_await ramie::read_any(shared.ins)).value);
    } else {
      auto won = co_await ramie::select(a.read(), b.next(), ramie::after(moment(random)));
      if (won.index() == 0) receive(std::move(std::get<0>(won)));
      if (won.index() == 1) receive(std::get<1>(won));
    }
    co_await ramie::sleep_for(moment(random) - 20us);
  }
}

// Sees that no writer waits for good, whichever readers have been cancelled.
task<> drain_slowly(const ramie::reader<token>& in) {
  while (const auto value = co_await in.next()) {
    receive(value);
    co_await ramie::sleep_for(100us);
  }
}

// The main thread cancels and closes while the fibres run on others.
void play_round(world& shared, test_executor& first, test_executor& second,
                std::minstd_rand& random) {
  std::vector<ramie::handle<>> victims;
  const auto either = [&]() -> test_executor& { return random() % 2 == 0 ? first : second; };
  for (const auto& in : shared.ins) either().spawn(drain_slowly(in));
  for (std::size_t i = 0; i < reader_count; ++i) {
    victims.push_back(either().spawn(read_for_ever(shared, std::minstd_rand(random()))));
  }
  for (std::size_t i = 0; i < writer_count; ++i) {
    const auto writer = either().spawn(write_some(shared, i, std::minstd_rand(random())));
    if (i > 0) victims.push_back(writer);
  }

  const std::jthread one([&] { first.finish(); });
  const std::jthread other([&] { &second != &first ? second.finish() : ramie::report(); });
  for (int mark = 0; mark < quota; mark += 1 + static_cast<int>(random() % 12)) {
    CHECK(eventually([&] { return shared.progress.load(std::memory_order_relaxed) > mark; }));
    if (random() % 8 == 0) shared.outs[random() % 3].close();
    if (random() % 2 == 0) victims[random() % victims.size()].cancel();
  }
  for (const auto& out : shared.outs) out.close();
  for (const auto& victim : victims) victim.cancel();
}

TEST_CASE("every value is delivered once or is still with its writer, who knows which") {
  // Numbers of workers, where none is a scheduler. The channels are shared if there is a second.
  using layout = std::pair<unsigned, std::optional<unsigned>>;
  const auto [workers, other_workers] = GENERATE(layout{0, {}}, layout{2, {}}, layout{4, {}},
                                                 layout{0, 0}, layout{2, 0}, layout{2, 2});
  std::minstd_rand random(test_seed());
  int received = 0;
  int kept = 0;
  for (int round = 0; round < 12 * soak_factor(); ++round) {
    CAPTURE(round);
    world shared;
    for (std::size_t i = 0; i < 3; ++i) {
      auto ends = channel_kind{other_workers.has_value(), random() % 2 * i}.make<token>();
      shared.outs[i] = std::move(ends.out);
      shared.ins[i] = std::move(ends.in);
    }
    {
      ramie::options chosen;
      if (round % 3 == 2) chosen.shuffle_seed = random();
      test_executor first(workers, chosen);
      test_executor second(other_workers.value_or(0), chosen);
      play_round(shared, first, other_workers ? second : first, random);
      REQUIRE(first.finish().stuck.empty());
      REQUIRE(second.finish().stuck.empty());
    }
    for (const auto& in : shared.ins) REQUIRE_FALSE(in.try_read());
    for (const auto& accounts : shared.ledger) {
      for (const account& entry : accounts) {
        REQUIRE(entry.received + entry.kept == entry.issued);
        REQUIRE(entry.acknowledged == entry.received);
        received += entry.received;
        kept += entry.kept;
      }
    }
  }
  CHECK(received > 0);
  CHECK(kept > 0);
}

}  // namespace
