#include <ramie/ramie.h>

#include <array>
#include <catch2/catch.hpp>
#include <chrono>
#include <cstdlib>
#include <memory>
#include <optional>
#include <utility>
#include <variant>
#include <vector>

#include "tests/support/script.h"

namespace {

using namespace std::chrono_literals;
using ramie::task;
using box = std::unique_ptr<int>;

task<> send(ramie::writer<int> out, int value, ramie::duration delay = {}) {
  co_await ramie::sleep_for(delay);
  co_await out.write(value);
}

task<> drop_after(ramie::duration delay, ramie::writer<int> /*out*/) {
  co_await ramie::sleep_for(delay);
}

task<std::size_t> read_either(ramie::reader<int> a, ramie::reader<int> b) {
  co_return (co_await ramie::select(a.read(), b.read())).index();
}

TEST_CASE("select over two ready channels and an idle one consumes only the winner") {
  test_executor on = each_executor();
  const auto kind = each_channel();
  play(on, [&]() -> task<> {
    auto a = kind.make<int>();
    auto b = kind.make<int>();
    auto idle = kind.make<int>();
    co_await ramie::spawn(send(a.out, 1));
    co_await ramie::spawn(send(b.out, 2));
    co_await settle();
    const auto won = co_await ramie::select(a.in.read(), idle.in.read(), b.in.read());
    ensure(won.index() == 0 ? std::get<0>(won) == 1 : std::get<2>(won) == 2);
    ensure(a.in.try_read().has_value() == (won.index() == 2));
    ensure(b.in.try_read().has_value() == (won.index() == 0));
  });
}

TEST_CASE("a select that has waited leaves no waiter on the channels that lost") {
  test_executor on = each_executor();
  const auto kind = each_channel(0);
  play(on, [&]() -> task<> {
    auto a = kind.make<int>();
    auto b = kind.make<int>();
    auto c = kind.make<box>();
    auto value = std::make_unique<int>(3);
    co_await ramie::spawn(send(b.out, 2, 1s));
    const auto won = co_await ramie::select(a.in.read(), b.in.next(), c.out.offer(value));
    ensure(std::get<1>(won) == 2);
    ensure(!a.out.try_write(1) && !c.in.try_read() && value != nullptr);
  });
}

TEST_CASE("one value offered on two channels goes to exactly one") {
  test_executor on = each_executor();
  const auto kind = each_channel();
  play(on, [&]() -> task<> {
    auto a = kind.make<box>();
    auto b = kind.make<box>();
    const auto first = co_await ramie::spawn(a.in.next());
    const auto second = co_await ramie::spawn(b.in.next());
    auto value = std::make_unique<int>(3);
    const auto won = co_await ramie::select(a.out.write(value), b.out.write(value));
    a.out.close();
    b.out.close();
    std::array<std::optional<box>, 2> got;
    got[0] = co_await first.join();
    got[1] = co_await second.join();
    ensure(value == nullptr && **got[won.index()] == 3 && !got[1 - won.index()]);
  });
}

TEST_CASE("a write that coincides with its deadline is delivered once, or stays with its writer") {
  test_executor on = each_executor({.virtual_time = true, .shuffle_seed = 1});
  const auto kind = each_channel(0);
  std::array<int, 2> wins{};
  play(on, [&]() -> task<> {
    auto ends = kind.make<box>();
    const auto read_late = [&](ramie::duration delay) -> task<bool> {
      co_await ramie::sleep_for(delay);
      co_return ends.in.try_read().has_value();
    };
    for (int round = 0; round < 150; ++round) {
      const auto reader = co_await ramie::spawn(read_late(1s + 1ns * (round % 3 - 1)));
      auto value = std::make_unique<int>(round);
      const auto won = co_await ramie::select(ends.out.offer(value), ramie::after(1s));
      const bool was_read = co_await reader.join();
      ensure(was_read == (won.index() == 0) && was_read == (value == nullptr));
      ++wins[won.index()];
    }
  });
  CHECK(wins[0] >= 50);
  CHECK(wins[1] >= 50);
}

TEST_CASE("a channel closed under a selecting writer wakes it, with its value") {
  test_executor on = each_executor();
  const auto kind = each_channel(0);
  play(on, [&]() -> task<> {
    auto ends = kind.make<box>();
    const auto close_later = [&]() -> task<> {
      co_await ramie::sleep_for(1s);
      ends.out.close();
    };
    co_await ramie::spawn(close_later);
    auto value = std::make_unique<int>(3);
    const auto won = co_await ramie::select(ends.out.offer(value), ramie::after(1h));
    ensure(!std::get<0>(won) && value != nullptr);
  });
}

TEST_CASE("ready arms are equally likely, even behind an idle one") {
  test_executor on = each_executor();
  std::array<int, 4> wins{};
  play(on, [&]() -> task<> {
    auto idle = ramie::channel<int>();
    const auto ended = ramie::channel<int>().in;
    for (int i = 0; i < 6000; ++i) {
      const auto won =
          co_await ramie::select(idle.in.read(), ended.next(), ended.next(), ramie::after(0s));
      ++wins[won.index()];
    }
  });
  CHECK(wins[0] == 0);
  for (std::size_t arm = 1; arm < 4; ++arm) CHECK(std::abs(wins[arm] - 2000) < 300);
}

TEST_CASE("select_first takes the first ready arm, and otherwise() only if there is none") {
  test_executor on = each_executor();
  const auto kind = each_channel(20);
  play(on, [&]() -> task<> {
    auto a = kind.make<int>();
    auto b = kind.make<int>();
    for (int i = 0; i < 20; ++i) ensure(a.out.try_write(i) && b.out.try_write(i));
    for (std::size_t i = 0; i <= 40; ++i) {
      const auto won = co_await ramie::select_first(ramie::otherwise(), a.in.read(), b.in.read());
      ensure(won.index() == (1 + i / 20) % 3);
    }
  });
}

TEST_CASE("read() and write() arms drop out, and next() and offer() arms report the end") {
  test_executor on = each_executor();
  const auto kind = each_channel();
  play(on, [&]() -> task<> {
    const auto in = kind.make<int>().in;
    const auto out = kind.make<int>().out;
    ensure((co_await ramie::select(in.read(), out.write(1), ramie::after(1s))).index() == 2);
    ensure((co_await ramie::select(in.read(), ramie::otherwise())).index() == 1);
    ensure(!std::get<1>(co_await ramie::select(out.write(1), in.next())));
    ensure(!std::get<1>(co_await ramie::select(in.read(), out.offer(1))));
  });
}

TEST_CASE("a selecting fibre is reaped when its last arm drops out, and no sooner") {
  test_executor on = each_executor();
  const auto kind = each_channel();
  play(on, [&]() -> task<> {
    for (const bool last_one_writes : {false, true}) {
      auto a = kind.make<int>();
      auto b = kind.make<int>();
      const auto start = ramie::now();
      co_await ramie::spawn(drop_after(1s, std::move(a.out)));
      auto last =
          last_one_writes ? send(std::move(b.out), 1, 2s) : drop_after(2s, std::move(b.out));
      co_await ramie::spawn(std::move(last));
      const auto selecting = co_await ramie::spawn(read_either(a.in, b.in));
      ensure(co_await throws<ramie::starved>(ramie::as_task(selecting.join())) != last_one_writes);
      ensure(ramie::now() - start == 2s);
    }
  });
}

TEST_CASE("a select may name a channel twice, in both directions, and never meets itself") {
  test_executor on = each_executor();
  const auto kind = each_channel(0);
  play(on, [&]() -> task<> {
    auto ends = kind.make<int>();
    const auto both_ways = [&]() -> task<std::size_t> {
      const auto won = co_await ramie::select(ends.in.read(), ends.in.read(), ends.out.write(1),
                                              ends.out.write(1), ramie::after(1s));
      co_return won.index() / 2;
    };
    ensure(co_await both_ways() == 2);
    const auto [one, other] = co_await ramie::all(both_ways(), both_ways());
    ensure(one + other == 1);
    ensure(!ends.in.try_read() && !ends.out.try_write(1));
  });
}

TEST_CASE("selecting fibres queue with plain ones in the order of their arrival") {
  test_executor on = each_executor();
  const auto kind = each_channel(0);
  play(on, [&]() -> task<> {
    auto ends = kind.make<int>();
    const auto receive = [&](bool selects) -> task<int> {
      if (!selects) co_return co_await ends.in.read();
      co_return std::get<0>(co_await ramie::select(ends.in.read(), ramie::after(1h)));
    };
    std::vector<ramie::handle<int>> readers;
    for (int i = 0; i < 6; ++i) {
      readers.push_back(co_await ramie::spawn(receive(i % 2 == 0)));
      co_await settle();
    }
    for (int i = 0; i < 6; ++i) co_await ends.out.write(i);
    for (int i = 0; i < 6; ++i) ensure(co_await readers[i].join() == i);
  });
}

TEST_CASE("an arm that is switched off does nothing, even with an empty end") {
  test_executor on = each_executor();
  const auto kind = each_channel(1);
  play(on, [&]() -> task<> {
    auto ends = kind.make<int>();
    const ramie::reader<int> empty;
    ensure(ends.out.try_write(7));
    const auto off = co_await ramie::select(
        ramie::when(false, ends.in.read()), ramie::when(false, empty.next()),
        ramie::when(false, ramie::otherwise()), ramie::when(true, ramie::after(1s)));
    ensure(off.index() == 3);
    ensure(std::get<0>(co_await ramie::select(ramie::when(true, ends.in.read()))) == 7);

    const auto nothing_on = co_await ramie::spawn(ramie::select(ramie::when(false, empty.next())));
    ensure(co_await throws<ramie::starved>(ramie::as_task(nothing_on.join())));
    ensure(co_await throws<ramie::usage_error>(
        ramie::as_task(ramie::select(ends.in.read(), empty.read()))));
    ensure(ends.out.try_write(8) && ends.in.try_read() == 8);
  });
}

TEST_CASE("a join that loses a select leaves the value for a later one") {
  test_executor on = each_executor();
  play(on, [&]() -> task<> {
    auto ends = ramie::channel<int>();
    co_await ramie::spawn(send(ends.out, 5, 2s));
    const auto job = co_await ramie::spawn(ends.in.read());
    ensure((co_await ramie::select(job.join(), ramie::after(1s))).index() == 1);
    ensure(std::get<0>(co_await ramie::select(job.join(), ramie::after(1h))) == 5);
  });
}

TEST_CASE("next_any gives each value and each end once, with the position of its reader") {
  test_executor on = each_executor();
  const auto kind = each_channel();
  play(on, [&]() -> task<> {
    std::vector<ramie::reader<int>> readers(1);
    for (int i = 1; i <= 40; ++i) {
      auto ends = kind.make<int>();
      readers.push_back(std::move(ends.in));
      co_await ramie::spawn(send(std::move(ends.out), i, 1s * (i % 4)));
    }
    int sum = 0;
    for (int open = 40; open > 0;) {
      const auto [index, value] = co_await ramie::next_any(readers);
      if (value) {
        ensure(std::cmp_equal(*value, index));
        sum += *value;
      } else {
        readers[index].reset();
        --open;
      }
    }
    ensure(sum == 820);
  });
}

TEST_CASE("read_any is fair, is an arm of select, and drops out with its last reader") {
  test_executor on = each_executor();
  const auto kind = each_channel(3000);
  play(on, [&]() -> task<> {
    std::vector<ramie::reader<int>> readers{kind.make<int>().in};
    for (int i = 0; i < 3; ++i) {
      auto ends = kind.make<int>();
      while (ends.out.try_write(i)) {
      }
      readers.push_back(ends.in);
    }
    std::array<int, 4> wins{};
    for (int i = 0; i < 9000; ++i) {
      const auto won = co_await ramie::select(ramie::read_any(readers), ramie::after(1s));
      ++wins[std::get<0>(won).index];
      if (i == 2999) ensure(wins[1] > 800 && wins[2] > 800 && wins[3] > 800);
    }
    ensure((co_await ramie::select(ramie::read_any(readers), ramie::after(1s))).index() == 1);
    readers.clear();
    const auto of_none = co_await ramie::spawn(ramie::read_any(readers));
    ensure(co_await throws<ramie::starved>(ramie::as_task(of_none.join())));
  });
}

// Adds up what comes, until nothing has for a second.
class impatient_sum final : public ramie::continuation_of<int> {
 public:
  explicit impatient_sum(ramie::reader<int> in) : in_(std::move(in)) {}

  ramie::step resume() override {
    if (won_.index() == 1) return done(sum_);
    sum_ += std::get<0>(won_);
    return call(ramie::select(in_.read(), ramie::after(1s)), won_);
  }

 private:
  ramie::reader<int> in_;
  std::variant<int, std::monostate> won_;
  int sum_ = 0;
};

TEST_CASE("a hand-written frame selects") {
  test_executor on = each_executor();
  const auto kind = each_channel();
  play(on, [&]() -> task<> {
    auto ends = kind.make<int>();
    co_await ramie::spawn(send(ends.out, 1, 500ms));
    co_await ramie::spawn(send(ends.out, 2, 1400ms));
    co_await ramie::spawn(send(ends.out, 4, 3s));
    ensure(co_await ramie::make_task<impatient_sum>(ends.in) == 3);
    ensure(co_await ends.in.read() == 4);
  });
}

}  // namespace
