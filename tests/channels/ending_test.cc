// What happens when a read or write can never complete.
#include <ramie/ramie.h>

#include <optional>
#include <vector>

#include "tests/channels/fibres.h"
#include "tests/support/matrix.h"
#include "tests/support/tracked.h"

namespace {

using ramie::task;

// Runs `subject` on a channel that ends before it starts, and on one that ends while it waits.
// `end_it` is called in a fibre.
template <class T, class End>
ramie::handle<T> run_to_the_end(test_executor& on, task<T> subject, End end_it) {
  const bool ends_first = GENERATE(true, false);
  return on.run([&]() -> task<ramie::handle<T>> {
    if (ends_first) end_it();
    ramie::handle<T> fibre = co_await ramie::spawn(std::move(subject));
    co_await settle();
    if (!ends_first) end_it();
    co_return fibre;
  });
}

// The same for a subject that reads, or writes, on `ends`.
template <class T, class V>
ramie::handle<T> starve(test_executor& on, ramie::channel_ends<V>& ends, task<T> subject) {
  const bool closes = GENERATE(true, false);
  return run_to_the_end(on, std::move(subject),
                        [&] { closes ? ends.out.close() : ends.out.reset(); });
}

template <class T, class V>
ramie::handle<T> refuse(test_executor& on, ramie::channel_ends<V>& ends, task<T> subject) {
  const bool closes = GENERATE(true, false);
  while (ends.out.try_write(V(0))) {
  }
  return run_to_the_end(on, std::move(subject),
                        [&] { closes ? ends.out.close() : ends.in.reset(); });
}

TEST_CASE("read() reaps its fibre at the end of the channel") {
  test_executor on = each_executor();
  const auto kind = each_channel();
  auto ends = kind.make<int>();
  CHECK_THROWS_AS(starve(on, ends, receive(ends.in)).result(), ramie::starved);
  CHECK(on->counters().reaps == 1);
}

TEST_CASE("next() gives nullopt at the end of the channel, again and again") {
  test_executor on = each_executor();
  const auto kind = each_channel();
  auto ends = kind.make<int>();
  const auto count_ends = [&]() -> task<int> {
    int seen = 0;
    for (int i = 0; i < 3; ++i) seen += (co_await ends.in.next()).has_value() ? 0 : 1;
    co_return seen;
  };
  CHECK(starve(on, ends, count_ends()).result() == 3);
}

TEST_CASE("a hand-written next() empties its member at the end of the channel") {
  struct take final : ramie::continuation_of<bool> {
    explicit take(ramie::reader<int> source) : in(std::move(source)) {}
    ramie::step resume() override { return pc++ == 0 ? next(in, value) : done(value.has_value()); }
    ramie::reader<int> in;
    std::optional<int> value = 1;
  };
  test_executor on = each_executor();
  const auto kind = each_channel();
  auto ends = kind.make<int>();
  CHECK_FALSE(starve(on, ends, ramie::make_task<take>(ends.in)).result());
}

TEST_CASE("write() reaps its fibre when nobody can take the value") {
  const leak_check leaks;
  test_executor on = each_executor();
  const auto kind = each_channel();
  auto ends = kind.make<tracked>();
  CHECK(refuse(on, ends, send(ends.out, 1)).done());
  CHECK(on->counters().reaps == 1);
}

TEST_CASE("offer() gives false when nobody can take the value, and leaves it untouched") {
  struct offer_by_hand final : ramie::continuation_of<int> {
    explicit offer_by_hand(ramie::writer<tracked> sink) : out(std::move(sink)) {}
    ramie::step resume() override {
      return pc++ == 0 ? offer(out, value, delivered) : done(delivered ? 0 : value.value());
    }
    ramie::writer<tracked> out;
    tracked value{42};
    bool delivered = true;
  };
  const auto offer_awaited = [](ramie::writer<tracked> out) -> task<int> {
    tracked value(42);
    const bool delivered = co_await out.offer(std::move(value));
    co_return delivered ? 0 : value.value();
  };
  const leak_check leaks;
  const bool by_hand = GENERATE(false, true);
  test_executor on = each_executor();
  const auto kind = each_channel();
  auto ends = kind.make<tracked>();
  task<int> subject = by_hand ? ramie::make_task<offer_by_hand>(ends.out) : offer_awaited(ends.out);
  CHECK(refuse(on, ends, std::move(subject)).result() == 42);
}

TEST_CASE("each offer() gets its own answer, however fibres interleave") {
  constexpr int offers = 3000;
  const auto count_delivered = [](ramie::writer<int> out) -> task<int> {
    int delivered = 0;
    for (int i = 0; i < offers; ++i) delivered += co_await out.offer(i) ? 1 : 0;
    co_return delivered;
  };
  test_executor on = each_executor();
  auto open = ramie::channel<int>(offers);
  const auto refused = on.spawn(count_delivered(ramie::channel<int>().out));
  const auto accepted = on.spawn(count_delivered(open.out));
  on.finish();
  CHECK(refused.result() == 0);
  CHECK(accepted.result() == offers);
}

TEST_CASE("readers get what is buffered before they see the end") {
  test_executor on = each_executor();
  const auto kind = each_channel(5);
  auto [out, in] = kind.make<int>();
  on.run(send(out, 4));
  if (GENERATE(true, false)) {
    out.close();
    out.close();
    CHECK_FALSE(out.try_write(9));
  } else {
    out.reset();
  }
  CHECK(on.run(collect(in)) == numbers(4));
  CHECK_FALSE(in.try_read());
}

TEST_CASE("close() ends the channel for every writer, and wakes every waiter") {
  const bool readers_wait = GENERATE(true, false);
  test_executor on = each_executor();
  const auto kind = each_channel();
  auto ends = kind.make<int>();
  on.run([&]() -> task<> {
    for (int i = 0; i < 4; ++i) {
      if (readers_wait) co_await ramie::spawn(receive(ends.in));
      if (!readers_wait) co_await ramie::spawn(send(ends.out, 100));
    }
    co_await settle();
    ends.out.close();
  });
  CHECK(on->counters().reaps == 4);
}

TEST_CASE("a channel lasts until the last copy of an end goes") {
  test_executor on = each_executor();
  auto [out, in] = ramie::channel<int>();
  ramie::writer<int> copy = out;
  ramie::writer<int> assigned;
  assigned = copy;
  const ramie::writer<int>& same = assigned;
  assigned = same;
  on.spawn(receive(std::move(in)));
  out.reset();
  copy = {};
  const ramie::report waiting = on.finish();
  REQUIRE(waiting.stuck.size() == 1);
  CHECK(waiting.stuck[0].waits.at(0).writers == 1);
  assigned = ramie::channel<int>().out;
  CHECK(on.finish().reaped == 1);
}

TEST_CASE("buffered values are destroyed when the last reader goes") {
  const leak_check leaks;
  test_executor on = each_executor();
  const auto kind = each_channel(5);
  auto [out, in] = kind.make<tracked>();
  on.run(send(out, 4));
  for (int i = 0; i < 3; ++i) on.run(receive(in));
  on.run(send(out, 3));  // the values now wrap around the end of the buffer
  ramie::reader<tracked> copy = in;
  in.reset();
  CHECK(leaks.alive() == 4);
  copy.reset();
  CHECK(leaks.alive() == 0);
  CHECK_FALSE(out.try_write(tracked()));
}

TEST_CASE("a pipeline collapses from its source, with no closing code") {
  const leak_check leaks;
  test_executor on = each_executor();
  const auto kind = each_channel();
  auto [out, in] = kind.make<tracked>();
  on.spawn(send(std::move(out), 20));
  int received = 0;
  on.spawn([&, last = through_relays(on, kind, std::move(in))]() -> task<> {
    for (;; ++received) co_await last.read();
  });
  const ramie::report report = on.finish();
  CHECK(received == 20);
  CHECK(report.finished == 1);
  CHECK(report.reaped == 3);
  CHECK(leaks.alive() == 0);
}

TEST_CASE("a pipeline collapses from its sink, with no closing code") {
  const leak_check leaks;
  test_executor on = each_executor();
  const auto kind = each_channel();
  auto [out, in] = kind.make<tracked>();
  on.spawn(send(std::move(out), 1'000'000));
  on.spawn(receive(through_relays(on, kind, std::move(in))));
  const ramie::report report = on.finish();
  CHECK(report.finished == 1);
  CHECK(report.reaped == 3);
  CHECK(leaks.alive() == 0);
}

TEST_CASE("a reader may be overwritten by the end that it reads") {
  struct link {
    ramie::reader<link> rest;
  };
  struct follow final : ramie::continuation {
    follow(link first, int& count) : at(std::move(first)), steps(count) {}
    ramie::step resume() override {
      steps = pc++;
      return at.rest ? read(at.rest, at) : done();
    }
    link at;
    int& steps;
  };
  const auto give = [](ramie::writer<link> out, link value) -> task<> {
    co_await out.write(std::move(value));
  };
  test_executor on = each_executor();
  const auto kind = each_channel();
  link head;
  for (int i = 0; i < 5; ++i) {
    auto [out, in] = kind.make<link>();
    on.spawn(give(std::move(out), std::exchange(head, {std::move(in)})));
  }
  int steps = 0;
  on.run(ramie::make_task<follow>(std::move(head), steps));
  CHECK(steps == 5);
}

}  // namespace
