// Channels while both sides last.
#include <ramie/ramie.h>

#include <algorithm>
#include <limits>
#include <vector>

#include "tests/channels/fibres.h"
#include "tests/support/errors.h"
#include "tests/support/matrix.h"
#include "tests/support/tracked.h"

namespace {

using ramie::task;

TEST_CASE("values arrive once and in order, through frames of both spellings") {
  test_executor on = each_executor();
  const auto kind = each_channel();
  auto [out, in] = kind.make<int>();
  on.spawn(send(std::move(out), 300));
  CHECK(on.run(collect(through_relays(on, kind, std::move(in)))) == numbers(300));
}

TEST_CASE("with many writers and readers each value arrives once, in its writer's order") {
  constexpr int each = 100;
  test_executor on = each_executor();
  const auto kind = each_channel();
  auto ends = kind.make<int>();
  std::vector<ramie::handle<std::vector<int>>> readers;
  for (int i = 0; i < 3; ++i) {
    on.spawn(send(ends.out, each, i * each));
    readers.push_back(on.spawn(collect(ends.in)));
  }
  ends = {};
  CHECK(on.finish().finished == 6);

  std::vector<int> all;
  for (const auto& reader : readers) {
    std::vector<std::vector<int>> by_writer(3);
    for (const int value : reader.result()) by_writer.at(value / each).push_back(value);
    for (const std::vector<int>& seen : by_writer) {
      CHECK(std::ranges::is_sorted(seen));
      all.insert(all.end(), seen.begin(), seen.end());
    }
  }
  std::ranges::sort(all);
  CHECK(all == numbers(3 * each));
}

TEST_CASE("a writer gets ahead of its reader by exactly the capacity") {
  test_executor on = each_executor();
  const auto kind = each_channel();
  auto ends = kind.make<int>();
  int written = 0;
  const auto leads = on.run([&]() -> task<std::vector<int>> {
    co_await ramie::spawn([&]() -> task<> {
      for (;; ++written) co_await ends.out.write(written);
    });
    std::vector<int> seen;
    for (int taken = 0; taken < 12; ++taken) {
      co_await settle();
      seen.push_back(written - taken);
      co_await ends.in.read();
    }
    ends.in.reset();
    co_return seen;
  });
  CHECK(leads == std::vector(12, static_cast<int>(kind.capacity)));
}

TEST_CASE("waiting readers are served in the order of their arrival") {
  test_executor on = each_executor();
  const auto kind = each_channel();
  auto ends = kind.make<int>();
  std::vector<ramie::handle<int>> readers;
  on.run([&]() -> task<> {
    for (int i = 0; i < 6; ++i) {
      readers.push_back(co_await ramie::spawn(receive(ends.in)));
      co_await settle();
    }
    co_await send(ends.out, 6);
  });
  for (int i = 0; i < 6; ++i) CHECK(readers[i].result() == i);
}

TEST_CASE("waiting writers are served in the order of their arrival, after the buffer") {
  test_executor on = each_executor();
  const auto kind = each_channel();
  auto ends = kind.make<int>();
  CHECK(on.run([&]() -> task<std::vector<int>> {
    for (int i = 0; i < 10; ++i) {
      co_await ramie::spawn(send(ends.out, 1, i));
      co_await settle();
    }
    ends.out.reset();
    co_return co_await collect(ends.in);
  }) == numbers(10));
}

TEST_CASE("a cancelled waiter leaves the queue, and the others keep their places") {
  const int victim = GENERATE(0, 1, 2);
  test_executor on = each_executor();
  const auto kind = each_channel(0);
  auto ends = kind.make<int>();
  std::vector<int> expected = numbers(3);
  std::erase(expected, victim);
  CHECK(on.run([&]() -> task<std::vector<int>> {
    std::vector<ramie::handle<>> writers;
    for (int i = 0; i < 3; ++i) {
      writers.push_back(co_await ramie::spawn(send(ends.out, 1, i)));
      co_await settle();
    }
    writers[victim].cancel();
    ends.out.reset();
    co_return co_await collect(ends.in);
  }) == expected);
}

TEST_CASE("try_write and try_read use the buffer, and need no fibre") {
  const leak_check leaks;
  const auto kind = each_channel();
  auto [out, in] = kind.make<tracked>();
  const int capacity = static_cast<int>(kind.capacity);
  for (int round = 0; round < 3; ++round) {
    CHECK_FALSE(in.try_read());
    for (int i = 0; i < capacity; ++i) CHECK(out.try_write(tracked(i)));
    tracked extra(99);
    CHECK_FALSE(out.try_write(std::move(extra)));
    CHECK(extra.value() == 99);
    for (int i = 0; i < capacity; ++i) CHECK(in.try_read().value().value() == i);
  }
}

TEST_CASE("try_write and try_read meet a fibre that is waiting") {
  test_executor on = each_executor();
  const auto kind = each_channel(0);
  auto ends = kind.make<int>();
  bool delivered = false;
  std::optional<int> taken;
  const int received = on.run([&]() -> task<int> {
    co_await ramie::spawn(send(ends.out, 1, 7));
    co_await settle();
    taken = ends.in.try_read();
    const auto reader = co_await ramie::spawn(receive(ends.in));
    co_await settle();
    delivered = ends.out.try_write(8);
    co_return co_await reader.join();
  });
  CHECK(taken == 7);
  CHECK(delivered);
  CHECK(received == 8);
}

TEST_CASE("a plain thread's blocking calls meet fibres on a shared channel") {
  test_executor on = each_pool();
  const channel_kind kind{.shared = true, .capacity = GENERATE(0U, 2U)};
  auto [out, first] = kind.make<int>();
  const ramie::reader<int> in = through_relays(on, kind, std::move(first));
  for (int i = 0; i < 20; ++i) {
    CHECK(out.blocking_offer(i));
    CHECK(in.blocking_next() == i);
  }
  out.close();
  CHECK_FALSE(out.blocking_offer(0));
  CHECK_FALSE(in.blocking_next());
}

TEST_CASE("ends travel over channels") {
  test_executor on = each_executor();
  const auto kind = each_channel();
  auto requests = kind.make<ramie::writer<int>>();
  on.spawn([in = std::move(requests.in)]() -> task<> {
    for (int ticket = 1;; ++ticket) {
      const ramie::writer<int> reply = co_await in.read();
      co_await reply.write(ticket);
    }
  });
  CHECK(on.run([&]() -> task<std::vector<int>> {
    auto replies = kind.make<int>();
    const auto all = co_await ramie::spawn(collect(std::move(replies.in)));
    co_await requests.out.write(replies.out);
    co_await requests.out.write(std::move(replies.out));
    requests.out.reset();
    co_return co_await all.join();
  }) == numbers(2, 1));
}

TEST_CASE("a local channel serves a new scheduler or pool once its first is gone") {
  auto [out, in] = ramie::channel<int>(2);
  ramie::run(send(out, 2));
  CHECK(ramie::pool(2).run(receive(in)) == 0);
  CHECK(ramie::run(receive(in)) == 1);
}

TEST_CASE("a second live scheduler or pool, or a blocking call, is told to use shared_channel") {
  test_executor first(GENERATE(0U, 2U));
  test_executor second(GENERATE(0U, 2U));
  auto ends = ramie::channel<int>(2);
  first.run(send(ends.out, 1, 5));
  CHECK_MISUSE(second.run(receive(ends.in)), "shared_channel");
  CHECK_MISUSE(second.run(send(ends.out, 1)), "shared_channel");
  CHECK_MISUSE(ends.in.blocking_next(), "shared_channel");
  CHECK_MISUSE(ends.out.blocking_offer(1), "shared_channel");
  CHECK(first.run(receive(ends.in)) == 5);
  CHECK_FALSE(ends.in.try_read());
}

TEST_CASE("a blocking call from a fibre is a usage_error, even if it would not block") {
  test_executor on = each_executor();
  auto ends = ramie::shared_channel<int>(2);
  CHECK(ends.out.try_write(1));
  CHECK_MISUSE(on.run([&]() -> task<bool> { co_return ends.out.blocking_offer(2); }), "co_await");
  CHECK_MISUSE(on.run([&]() -> task<bool> { co_return ends.in.blocking_next().has_value(); }),
               "co_await");
}

TEST_CASE("every use of an empty, reset or moved-from end is a usage_error") {
  constexpr const char* cause = "reader or writer is empty";
  auto ends = ramie::channel<int>();
  CHECK((ends.in && ends.out));
  ramie::channel_ends<int> elsewhere;
  const int how = GENERATE(0, 1, 2);
  if (how == 0) ends = {};
  if (how == 1) elsewhere = std::move(ends);
  if (how == 2) {
    ends.in.reset();
    ends.out.reset();
  }
  CHECK_FALSE((ends.in || ends.out));
  CHECK_MISUSE(ramie::run(ends.in.read()), cause);
  CHECK_MISUSE(ramie::run(ends.in.next()), cause);
  CHECK_MISUSE(ramie::run(ends.out.write(1)), cause);
  CHECK_MISUSE(ramie::run(ends.out.offer(1)), cause);
  CHECK_MISUSE(ends.in.try_read(), cause);
  CHECK_MISUSE(ends.out.try_write(1), cause);
  CHECK_MISUSE(ends.in.blocking_next(), cause);
  CHECK_MISUSE(ends.out.blocking_offer(1), cause);
  CHECK_MISUSE(ends.out.close(), cause);
}

TEST_CASE("a capacity that no memory could hold throws bad_alloc") {
  constexpr std::size_t most = std::numeric_limits<std::size_t>::max();
  CHECK_THROWS_AS(ramie::channel<int>(most), std::bad_alloc);
  CHECK_THROWS_AS(ramie::shared_channel<int>(most / sizeof(int) + 2), std::bad_alloc);
}

}  // namespace
