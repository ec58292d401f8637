// Live work, abandoned fibres, reports and shutdown, with a collection at every few allocations.
#include <catch2/catch.hpp>
#include <chrono>
#include <random>
#include <thread>

#include "tests/gc/witness.h"
#include "tests/support/matrix.h"
#include "tests/support/seed.h"
#include "tests/support/tracked.h"

using namespace std::chrono_literals;
using ramie::task;
using ramie::writer;

namespace {

// A list of collected objects.
struct link_node {
  int value;
  const link_node* next;
};

task<> send_list(writer<const link_node*> out, int length) {
  const link_node* list = nullptr;
  for (int i = 1; i <= length; ++i) list = gc::make<link_node>(i, list);
  co_await out.write(list);
}

// Its value passes through a child, a channel, a timer and an exception.
task<int> sum_of_list(channel_kind kind, int length) {
  auto ends = kind.make<const link_node*>();
  co_await ramie::spawn(send_list(std::move(ends.out), length));
  co_await ramie::sleep_for(1ms);
  int sum = 0;
  try {
    const link_node* const list = co_await ends.in.read();
    throw list;                      // NOLINT(misc-throw-by-value-catch-by-reference)
  } catch (const link_node* list) {  // NOLINT(misc-throw-by-value-catch-by-reference)
    for (; list != nullptr; list = list->next) sum += list->value;
  }
  co_return sum;
}

task<> stall_in_select(tracked /*held*/) {
  auto ends = ramie::channel<int>();
  co_await ramie::select(ends.in.next(), ends.out.offer(1));
}

task<> stall_with_children() { co_await ramie::race(stall(tracked()), stall_in_select(tracked())); }

task<> stall_in_join(ramie::handle<> target, tracked /*held*/) { co_await target.join(); }

struct totals {
  std::atomic<int> wrong_sums = 0;
  std::atomic<std::size_t> abandoned = 0;
};

task<> mix(std::uint64_t seed, totals& all) {
  std::minstd_rand random(static_cast<std::uint32_t>(seed));
  for (int step = 0; step < 12; ++step) {
    const int length = static_cast<int>(random() % 5);
    const channel_kind kind{.shared = random() % 2 == 0, .capacity = random() % 2};
    if (const auto choice = random() % 4; choice == 0) {
      co_await ramie::spawn(stall_with_children());
      all.abandoned += 3;
    } else if (choice == 1) {
      const ramie::handle<> target = co_await ramie::spawn(stall(tracked()));
      co_await ramie::spawn(stall_in_join(target, tracked()));
      all.abandoned += 2;
    } else {
      const int sum = co_await sum_of_list(kind, length);
      if (sum != length * (length + 1) / 2) ++all.wrong_sums;
    }
  }
}

}  // namespace

TEST_CASE("under stress nothing live is lost, and every abandoned fibre is accounted for") {
  const std::size_t workers = GENERATE(0U, 1U, 3U);
  std::mt19937_64 random(test_seed() + workers);
  std::size_t collected = 0;
  for (int round = 0; round < 4 * soak_factor(); ++round) {
    const leak_check leaks;
    totals all;
    test_executor on(workers, {.virtual_time = true, .shuffle_seed = random()});
    const stress_scope stress(2 + random() % 10);
    for (int i = 0; i < 3; ++i) on.spawn(mix(random(), all));
    if (round % 4 == 3) continue;  // the destructor comes in the middle of it

    ramie::snapshot glimpse;
    std::jthread observer([&] { glimpse = on->snapshot(); });
    const ramie::report report = on.finish();
    CHECK(all.wrong_sums == 0);
    CHECK(report.collected + report.stuck.size() == all.abandoned);
    CHECK(report.cancelled + report.reaped + report.failed == 0);
    collected += report.collected;
  }
  CHECK(collected > 0);
}
