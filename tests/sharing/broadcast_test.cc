#include <chrono>
#include <memory>
#include <optional>
#include <sstream>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

#include "tests/support/errors.h"
#include "tests/support/script.h"
#include "tests/support/tracked.h"

namespace {

using namespace std::chrono_literals;
using ramie::slow_reader;
using ramie::task;
using numbers = std::vector<int>;

numbers drain(const ramie::reader<int>& in) {
  numbers got;
  while (const auto value = in.try_read()) got.push_back(*value);
  return got;
}

task<> collect(ramie::reader<int> in, numbers& got, ramie::duration pause = 0s) {
  while (const auto value = co_await in.next()) {
    got.push_back(*value);
    co_await ramie::sleep_for(pause);
  }
}

task<> count_to(ramie::broadcast<int> news, int last) {
  for (int i = 1; i <= last; ++i) co_await news.send(i);
}

struct echo_by_hand final : ramie::continuation {
  echo_by_hand(ramie::reader<std::string> in, ramie::broadcast<std::string> out)
      : in(std::move(in)), out(std::move(out)) {}
  ramie::step resume() override { return pc++ % 2 == 0 ? read(in, text) : call(out.send(text)); }

  ramie::reader<std::string> in;
  ramie::broadcast<std::string> out;
  std::string text;
};

// Its copy throws for as long as it has failures left.
struct fragile {
  explicit fragile(int* failures) : failures(failures) {}
  fragile(fragile&&) noexcept = default;
  fragile(const fragile& other) : failures(other.failures) {
    if (*failures > 0 && (*failures)-- > 0) throw std::domain_error("no copy");
  }
  int* failures;
};

}  // namespace

TEST_CASE("every subscriber gets every value in order, and the slowest holds the sender back") {
  test_executor on = each_executor();
  numbers quick;
  numbers slow;
  play(on, [&]() -> task<> {
    const ramie::broadcast<int> news(2);
    co_await ramie::spawn(collect(news.subscribe(), quick));
    co_await ramie::spawn(collect(news.subscribe(), slow, 1s));
    co_await count_to(news, 6);
    ensure(ramie::now().time_since_epoch() == 3s && news.size() == 2);
  });
  CHECK(quick == numbers{1, 2, 3, 4, 5, 6});
  CHECK(slow == quick);
}

TEST_CASE("a subscriber gets what is sent from its subscription to the close") {
  const ramie::broadcast<int> news(4);
  for (int i = 0; i < 10; ++i) CHECK(news.try_write(0));
  const auto early = news.subscribe();
  CHECK(news.try_write(1));
  const auto late = news.subscribe();
  CHECK(news.try_write(2));
  news.close();
  CHECK(!news.try_write(3));
  CHECK((early.size() == 2 && late.size() == 1 && late.capacity() == 4 && !late.has_ended()));
  CHECK(drain(early) == numbers{1, 2});
  CHECK(drain(late) == numbers{2});
  CHECK((late.has_ended() && news.subscribe().has_ended() && late.missed() == 0));
}

TEST_CASE("a subscriber that leaves lets the sender go on, and a send that loses sends nothing") {
  test_executor on = each_executor();
  play(on, []() -> task<> {
    const ramie::broadcast<std::string> news(1);
    auto idle = news.subscribe();
    const auto in = news.subscribe();
    co_await news.send("first");
    std::string text = "second";
    const auto sent = co_await ramie::select(news.send(std::move(text)), ramie::after(1s));
    ensure(sent.index() == 1 && in.try_read() == "first" && !in.try_read());
    // NOLINTNEXTLINE(bugprone-use-after-move): only a value that is delivered is moved from.
    co_await ramie::spawn(news.send(text));
    const auto late = co_await ramie::timeout(1s, in.read());
    ensure(!late);
    idle.reset();
    const auto got = co_await ramie::select(in.read(), ramie::after(1s));
    ensure(std::get<0>(got) == "second");
  });
}

TEST_CASE("a slow subscriber loses its oldest values or is disconnected, and learns how many") {
  const slow_reader policy = GENERATE(slow_reader::drop_oldest, slow_reader::disconnect);
  const ramie::broadcast<int> news(3, policy);
  const auto slow = news.subscribe();
  numbers quick;
  ramie::scheduler fibres;
  fibres.spawn(collect(news.subscribe(), quick));
  fibres.spawn(count_to(news, 1000));
  CHECK(fibres.run().stuck.size() == 1);
  CHECK(quick.size() == 1000);
  if (policy == slow_reader::drop_oldest) {
    CHECK(drain(slow) == numbers{998, 999, 1000});
    CHECK((slow.missed() == 997 && !slow.has_ended()));
  } else {
    CHECK(!fibres.run(slow.next()));
    CHECK((slow.missed() == 1000 && slow.has_ended() && news.size() == 0));
  }
}

TEST_CASE("a value is stored once, and only until its last subscriber has read it or gone") {
  const leak_check leaks;
  const ramie::broadcast<tracked> news(4, slow_reader::drop_oldest);
  std::vector<ramie::reader<tracked>> all(100);
  for (auto& in : all) in = news.subscribe();
  const auto copies = tracked::copies();
  for (int i = 0; i < 50; ++i) CHECK(news.try_write(tracked(i)));
  CHECK((leaks.alive() == 4 && tracked::copies() == copies));
  for (const auto& in : all) CHECK(in.try_read().value().value() == 46);
  CHECK((leaks.alive() == 3 && tracked::copies() == copies + 99));
  all.clear();
  CHECK(leaks.alive() == 0);
}

TEST_CASE("a subscription works in a pipeline and by hand, and ends with the last sender") {
  test_executor on = each_executor();
  std::string heard;
  play(on, [&]() -> task<> {
    ramie::broadcast<std::string> news(1);
    ramie::broadcast<std::string> echoes(1);
    co_await ramie::spawn(ramie::from(echoes.subscribe()) |
                          ramie::for_each([&](const std::string& text) { heard += text; }));
    co_await ramie::spawn(ramie::make_task<echo_by_hand>(news.subscribe(), std::move(echoes)));
    for (const char* text : {"a", "b", "c"}) co_await news.send(text);
  });
  CHECK(heard == "abc");
  CHECK(on->snapshot().fibres.empty());
}

TEST_CASE("copies of a reader share one subscription, in the order of their arrival") {
  test_executor on = each_executor();
  play(on, []() -> task<> {
    const ramie::broadcast<int> news(4);
    const auto in = news.subscribe();
    const auto first = co_await ramie::spawn(in.read());
    co_await settle();
    const auto second = co_await ramie::spawn(in.read());
    co_await settle();
    co_await count_to(news, 2);
    const auto both = co_await ramie::all(first.join(), second.join());
    ensure(both == std::tuple(1, 2));
  });
}

TEST_CASE("a copy that throws goes to that subscriber, which keeps its place") {
  ramie::scheduler fibres;
  int failures = 2;
  const ramie::broadcast<fragile> news(1);
  const auto in = news.subscribe();
  const auto other = news.subscribe();
  const auto reading = fibres.spawn([&]() -> task<bool> {
    try {
      co_await in.read();
    } catch (const std::domain_error&) {
      co_return true;
    }
    co_return false;
  });
  fibres.spawn(news.send(fragile(&failures)));
  CHECK(fibres.run().finished == 2);
  CHECK((reading.result() && in.try_read() && other.try_read()));
}

TEST_CASE("a sender of plain values that has waited needs no memory") {
  ramie::scheduler fibres;
  const ramie::broadcast<int> news(1);
  const auto in = news.subscribe();
  fibres.spawn(count_to(news, 2));
  CHECK(fibres.run().stuck.size() == 1);
  const auto before = ramie::detail::allocations_left();
  CHECK(drain(in) == numbers{1, 2});
  CHECK(ramie::detail::allocations_left() == before);
}

TEST_CASE("a value's destructor may use the broadcast") {
  const auto news = ramie::shared_broadcast<std::shared_ptr<void>>(1, slow_reader::drop_oldest);
  const auto in = news.subscribe();
  CHECK(news.try_write(std::shared_ptr<void>(nullptr, [&](void* /*none*/) { news.close(); })));
  CHECK(news.try_write(nullptr));
  CHECK(news.has_ended());
}

TEST_CASE("a stuck report names the broadcast, for a sender and for a subscriber") {
  test_executor on = each_executor();
  const ramie::broadcast<int> news("news", 1);
  const auto idle = news.subscribe();
  numbers got;
  on.spawn(collect(news.subscribe(), got));
  on.spawn(count_to(news, 2));
  std::ostringstream text;
  text << on.finish();
  CHECK_THAT(text.str(),
             Catch::Contains(R"(read channel<int> "news" (2 readers, 2 writers))") &&
                 Catch::Contains(R"(write channel<int> "news" (2 readers, 2 writers))"));
  on.destroy();
}

TEST_CASE("a shared broadcast joins plain threads, schedulers and pools") {
  test_executor on = each_executor();
  const auto news = ramie::shared_broadcast<int>(1);
  numbers by_fibre;
  numbers by_thread;
  on.spawn(collect(news.subscribe(), by_fibre));
  std::jthread subscriber([&, in = news.subscribe()] {
    while (const auto value = in.blocking_next()) by_thread.push_back(*value);
  });
  const std::jthread sender([&] {
    for (int i = 1; i <= 4; ++i) news.blocking_offer(i);
    news.close();
  });
  CHECK(on.finish().finished == 1);
  subscriber.join();
  CHECK(by_fibre == numbers{1, 2, 3, 4});
  CHECK(by_thread == by_fibre);
}

TEST_CASE("a capacity of zero, an empty broadcast and a second scheduler are errors") {
  CHECK_MISUSE(ramie::broadcast<int>(0), "capacity must be at least 1");
  CHECK_MISUSE(ramie::broadcast<int>().subscribe(), "is empty");
  CHECK_MISUSE(ramie::run(ramie::broadcast<int>().send(1)), "is empty");
  const ramie::broadcast<int> news(1);
  ramie::scheduler first;
  first.run(news.send(1));
  CHECK_MISUSE(ramie::run(news.subscribe().read()), "make it with shared_broadcast<T>()");
}
