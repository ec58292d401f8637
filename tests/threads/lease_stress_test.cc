// A worker with a lease uses no atomic operation, and other threads must still be able to step in.
#include <ramie/ramie.h>
#include <ramie/rtl/sync/lease.h>

#include <array>
#include <atomic>
#include <catch2/catch.hpp>
#include <cstddef>
#include <random>
#include <utility>

#include "tests/support/script.h"
#include "tests/support/seed.h"

namespace {

using ramie::task;

bool has_leases() {
  const bool is_enabled = ramie::detail::lease::enable();
  if (!is_enabled) WARN("this system refuses membarrier(), so there is nothing to test");
  return is_enabled;
}

// A ring of two fibres, which count the values that they have given and taken.
struct rally {
  task<> serve(ramie::writer<long> out, ramie::reader<long> in) {
    for (long value = 0;; ++value) {
      co_await out.write(value);
      ++sent;
      const long answer = co_await in.read();
      ensure(answer == value);
      if (ramie::detail::this_lease.is_valid()) ++leased_rounds;
    }
  }
  task<> answer(ramie::reader<long> in, ramie::writer<long> out) {
    for (;;) {
      const long value = co_await in.read();
      ++received;
      co_await out.write(value);
    }
  }

  long sent = 0;
  long received = 0;
  std::atomic<int> leased_rounds = 0;
  std::array<ramie::handle<>, 2> players;
  ramie::writer<long> spare;
};

TEST_CASE("a cancel, a close or a report from another thread loses no value of a tenant's") {
  if (!has_leases()) return;
  std::mt19937 random(test_seed());
  const std::size_t workers = GENERATE(1U, 2U, 4U);
  for (int round = 0; round < 12 * soak_factor(); ++round) {
    ramie::pool team(workers);  // its threads are new, and so have not learnt to do without leases
    std::array<rally, 2> rallies;
    for (rally& each : rallies) {
      auto there = ramie::channel<long>();
      auto back = ramie::channel<long>();
      each.spare = there.out;
      each.players = {team.spawn(each.serve(std::move(there.out), std::move(back.in))),
                      team.spawn(each.answer(std::move(there.in), std::move(back.out)))};
    }
    for (rally& each : rallies) {
      const int enough = each.leased_rounds + 1 + static_cast<int>(random() % 100);
      REQUIRE(eventually([&] { return each.leased_rounds >= enough; }));
      if (random() % 2 == 0) CHECK(team.snapshot().fibres.size() <= 4);
      const auto how = random() % 3;
      how == 2 ? each.spare.close() : each.players[how].cancel();
      each.spare = {};
    }
    CHECK(team.wait().stuck.empty());
    for (const rally& each : rallies) CHECK(each.sent == each.received);
  }
}

TEST_CASE("a ready fibre is stolen from a tenant that blocks") {
  if (!has_leases()) return;
  std::atomic<bool> has_run = false;
  const auto read_until_last = [&](ramie::reader<bool> in) -> task<> {
    while (!has_run) {
      const bool is_last = co_await in.read();
      has_run = is_last;
    }
  };
  const auto block = [&]() -> task<bool> {
    auto [out, in] = ramie::channel<bool>();
    co_await ramie::spawn(read_until_last(std::move(in)));
    while (!ramie::detail::this_lease.is_valid()) co_await out.write(false);
    co_await out.write(true);
    co_return eventually([&] { return has_run.load(); });
  };
  CHECK(ramie::pool(2).run(block));
}

}  // namespace
