// A failure travels behind the values of a channel, in graphs that are wired by hand.
#include <ramie/ramie.h>

#include <exception>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

#include "tests/support/errors.h"
#include "tests/support/matrix.h"
#include "tests/support/script.h"
#include "tests/support/standard_error.h"

namespace {

using namespace std::chrono_literals;
using ramie::reader;
using ramie::task;
using ramie::writer;

std::exception_ptr broken() { return std::make_exception_ptr(std::runtime_error("broken")); }

task<> three_then_throw(writer<int> out) {
  for (int i = 1; i <= 3; ++i) co_await out.write(i);
  throw std::runtime_error("broken");
}

struct three_then_throw_by_hand final : ramie::continuation {
  explicit three_then_throw_by_hand(writer<int> end) : out(std::move(end)) {}
  ramie::step resume() override {
    if (value == 3) throw std::runtime_error("broken");
    return write(out, ++value);
  }
  writer<int> out;
  int value = 0;
};

task<> relay(reader<int> in, writer<int> out) {
  for (;;) {
    const int value = co_await in.read();
    co_await out.write(value);
  }
}

struct relay_by_hand final : ramie::continuation {
  relay_by_hand(reader<int> from, writer<int> to) : in(std::move(from)), out(std::move(to)) {}
  ramie::step resume() override { return (pc ^= 1) == 1 ? read(in, value) : write(out, value); }
  reader<int> in;
  writer<int> out;
  int value = 0;
};

// The values, and then `end` or the exception's text.
task<std::string> story_of(reader<int> in, ramie::duration rest = {}) {
  std::string story;
  try {
    while (const auto value = co_await in.next()) {
      story += std::to_string(*value) + ' ';
      co_await ramie::sleep_for(rest);
    }
    story += "end";
  } catch (const std::runtime_error& error) {
    story += text_of_shared(error);
  }
  co_return story;
}

template <class Job>
task<> ignoring_errors(Job job) {
  try {
    co_await std::move(job);
  } catch (const std::runtime_error&) {  // NOLINT(bugprone-empty-catch): that is its purpose.
  }
}

TEST_CASE("after fail() readers get the buffered values, and then every way to read throws") {
  const auto ends = ramie::shared_channel<int>("named", 2);
  REQUIRE((ends.out.try_write(1) && ends.out.try_write(2)));
  ends.out.fail(broken());
  ends.out.close();
  CHECK_FALSE(ends.out.try_write(3));
  CHECK(ends.in.try_read() == 1);
  CHECK(ramie::run(ends.in.read()) == 2);
  CHECK(ends.in.has_ended());
  CHECK_THROWS_WITH(ends.in.try_read(), "broken");
  CHECK_THROWS_WITH(ends.in.blocking_next(), "broken");
  CHECK_THROWS_WITH(ramie::run(ends.in.read()), "broken");
  CHECK_THROWS_WITH(ramie::run(ends.in.next()), "broken");
  CHECK_THROWS_WITH(ramie::run(ramie::select(ends.in.read(), ramie::after(1h))), "broken");
  const std::vector readers{ends.in};
  CHECK_THROWS_WITH(ramie::run(ramie::read_any(readers)), "broken");
}

TEST_CASE("the first ending of a channel stands, and fail() needs an exception") {
  const auto ends = ramie::channel<int>();
  CHECK_MISUSE(ends.out.fail(nullptr), "fail() was given no exception");
  ends.out.close();
  ends.out.fail(broken());
  CHECK_FALSE(ends.in.try_read());
}

TEST_CASE("fail() wakes every reader that waits, however it does, and refuses the writers") {
  test_executor on = each_executor();
  const auto kind = each_channel(0);
  const auto ends = kind.make<int>();
  const auto other = kind.make<int>();
  play(on, [&]() -> task<> {
    const auto plain = co_await ramie::spawn(story_of(ends.in));
    const auto bare = co_await ramie::spawn(ends.in.read());
    const auto selecting = co_await ramie::spawn(ramie::select(other.in.read(), ends.in.read()));
    co_await settle();
    ends.out.fail(broken());
    const std::string story = co_await plain.join();
    ensure(story == "broken");
    co_await ignoring_errors(bare.join());
    co_await ignoring_errors(selecting.join());
    ensure(text_of_thrown<std::runtime_error>([&] { bare.result(); }) == "broken");
    ensure(text_of_thrown<std::runtime_error>([&] { selecting.result(); }) == "broken");
    const bool is_taken = co_await ends.out.offer(1);
    ensure(!is_taken);
  });
}

TEST_CASE("a thread that is blocked on a channel gets its failure") {
  const auto ends = ramie::shared_channel<int>();
  std::string text;
  const std::exception_ptr error = broken();
  {
    const std::jthread blocked([&] {
      text =
          text_of_thrown<std::runtime_error>([&] { static_cast<void>(ends.in.blocking_next()); });
    });
    std::this_thread::sleep_for(2ms);
    ends.out.fail(error);
  }
  CHECK(text == "broken");
}

TEST_CASE("an uncaught exception follows the values through relays, and comes out only once") {
  test_executor on = each_executor();
  const auto kind = each_channel();
  const bool by_hand = GENERATE(false, true);
  const auto graph = [&]() -> task<std::string> {
    auto first = kind.make<int>();
    auto second = kind.make<int>();
    task<> source = three_then_throw(std::move(first.out));
    task<> middle;
    if (by_hand) {
      first = kind.make<int>();
      source = ramie::make_task<three_then_throw_by_hand>(std::move(first.out));
      middle = ramie::make_task<relay_by_hand>(std::move(first.in), std::move(second.out));
    } else {
      middle = relay(std::move(first.in), std::move(second.out));
    }
    co_await ramie::spawn(std::move(source));
    co_await ramie::spawn(std::move(middle));
    co_return co_await story_of(std::move(second.in), 1s);
  };
  std::string story;
  CHECK(printed_by([&] {
          story = on.run(graph);
          on.destroy();
        }).empty());
  CHECK(story == "1 2 3 broken");
}

TEST_CASE("a failure that no reader comes to is thrown by run(), and a join gets it in any case") {
  test_executor on = each_executor();
  const auto stops_early = []() -> task<> {
    auto ends = ramie::channel<int>(5);
    co_await ramie::spawn(three_then_throw(std::move(ends.out)));
    co_await ends.in.read();
    co_await ramie::sleep_for(1s);  // or the writer might be reaped before it throws
  };
  CHECK_THROWS_WITH(on.run(stops_early), "broken");

  auto ends = ramie::channel<int>();
  const ramie::handle<> source = on.spawn(three_then_throw(std::move(ends.out)));
  CHECK(on.run(story_of(std::move(ends.in))) == "1 2 3 broken");
  CHECK_THROWS_WITH(source.result(), "broken");
}

TEST_CASE("a writer that goes for any other reason gives a clean end") {
  test_executor on = each_executor();
  const auto story_with = [&](auto make_job) {
    auto ends = ramie::channel<int>();
    return std::get<0>(
        on.run(ramie::all(story_of(std::move(ends.in)), make_job(std::move(ends.out)))));
  };
  CHECK(story_with([](writer<int> out) {
          return ignoring_errors(three_then_throw(std::move(out)));
        }) == "1 2 3 end");
  const auto hold = [](writer<int> /*out*/) -> task<> { co_await ramie::sleep_for(1h); };
  CHECK(story_with([&](writer<int> out) { return ramie::timeout(1s, hold(std::move(out))); }) ==
        "end");
}

TEST_CASE("an exception that is caught does not leave its channel to a later one") {
  test_executor on = each_executor();
  auto ends = ramie::channel<int>(5);
  const auto roomy = ramie::channel<int>(1);
  const auto recovers_then_fails = [&]() -> task<> {
    co_await ignoring_errors(three_then_throw(std::move(ends.out)));
    co_await roomy.out.write(0);  // a request that does not have to wait
    throw std::logic_error("later");
  };
  CHECK_THROWS_WITH(on.run(recovers_then_fails), "later");
  CHECK(on.run(story_of(ends.in)) == "1 2 3 end");
}

TEST_CASE("one failed writer does not end a channel that others still hold") {
  test_executor on = each_executor();
  auto ends = ramie::channel<int>();
  const auto both = [&]() -> task<> {
    co_await ignoring_errors(ramie::all(three_then_throw(ends.out)));
    co_await ends.out.write(4);
    ends.out.reset();
  };
  CHECK(std::get<0>(on.run(ramie::all(story_of(ends.in), both))) == "1 2 3 4 end");
}

TEST_CASE("a reader never takes a sibling's exception for the end, at any depth") {
  test_executor on = each_executor({.virtual_time = true, .shuffle_seed = GENERATE(1U, 2U, 3U)});
  const auto kind = each_channel();
  std::string story;
  const auto note = [&](reader<int> in) -> task<> { story = co_await story_of(std::move(in)); };

  auto direct = kind.make<int>();
  CHECK_THROWS_WITH(on.run(ramie::all(three_then_throw(std::move(direct.out)),
                                      ramie::all(note(std::move(direct.in))))),
                    "broken");
  CHECK_THAT(story, !Catch::Contains("end"));

  // The writer is a grandchild that is cancelled, and the reader is outside the group.
  auto cancelled = kind.make<int>();
  const auto hold = [](writer<int> /*out*/) -> task<> { co_await ramie::sleep_for(1h); };
  const auto fail_soon = []() -> task<> {
    co_await ramie::sleep_for(1s);
    throw std::runtime_error("broken");
  };
  on.run(ramie::all(
      note(std::move(cancelled.in)),
      ignoring_errors(ramie::all(ramie::all(hold(std::move(cancelled.out))), fail_soon))));
  CHECK(story == "broken");
}

TEST_CASE("an exception that waits in finally() fails its channels before the clean-up") {
  test_executor on = each_executor();
  auto ends = ramie::channel<int>(5);
  std::string story;
  const auto clean_up = [&]() -> task<> { story = co_await story_of(ends.in); };
  CHECK_THROWS_WITH(on.run(ramie::finally(three_then_throw(std::move(ends.out)), clean_up)),
                    "broken");
  CHECK(story == "1 2 3 broken");
}

TEST_CASE("a channel fails though the clean-up of its failed writer holds the last end") {
  test_executor on = each_executor();
  const auto say_goodbye = [](writer<int> out) -> task<> {
    auto own = ramie::channel<int>(1);
    co_await own.out.write(9);
    co_await ignoring_errors([](writer<int> /*copy*/) -> task<> {
      std::rethrow_exception(broken());
      co_return;
    }(own.out));
    own.out.reset();
    co_await relay(std::move(own.in), std::move(out));  // its own channel ends cleanly
  };
  const auto from_a_local = [](writer<int> out) -> task<> {
    const writer<int> local = std::move(out);
    co_await local.write(1);
    throw std::runtime_error("broken");
  };
  const auto hold = [](writer<int> /*out*/) -> task<> { co_await ramie::sleep_for(1h); };
  const auto story_after = [&](auto job, task<> sibling) {
    auto ends = ramie::channel<int>(5);
    task<> first = job(ends.out);
    task<> last = say_goodbye(std::move(ends.out));
    on.run(ignoring_errors(
        ramie::all(ramie::finally(std::move(first), ramie::timeout(1s, std::move(last))),
                   std::move(sibling))));
    return on.run(story_of(ends.in));
  };
  const auto after_a_minute = [](bool throws) -> task<> {
    co_await ramie::sleep_for(1min);
    if (throws) throw std::runtime_error("sibling");
  };
  CHECK(story_after(three_then_throw, after_a_minute(false)) == "1 2 3 9 broken");
  CHECK(story_after(from_a_local, after_a_minute(false)) == "1 9 broken");
  CHECK(story_after(hold, after_a_minute(true)) == "9 sibling");
  CHECK(story_after(hold, after_a_minute(false)) == "9 end");

  auto ends = ramie::channel<int>(5);
  const auto drain = [&]() -> task<> {
    ends.out.reset();
    for (;;) co_await ends.in.read();
  };
  task<> job = ramie::finally(three_then_throw(ends.out), drain);
  CHECK(printed_by([&] { CHECK_THROWS_WITH(on.run(std::move(job)), "broken"); }).empty());
}

TEST_CASE("so it does if that finally() is itself in the clean-up of a failed job") {
  test_executor on = each_executor();
  const auto fail_first = []() -> task<> { throw std::runtime_error("first"); };
  const auto say_goodbye = [](writer<int> out) -> task<> { co_await out.write(9); };
  auto ends = ramie::channel<int>(5);
  task<> job = three_then_throw(ends.out);
  task<> inner = ramie::finally(std::move(job), say_goodbye(std::move(ends.out)));
  CHECK_THROWS_WITH(on.run(ramie::finally(fail_first, ignoring_errors(std::move(inner)))), "first");
  CHECK(on.run(story_of(ends.in)) == "1 2 3 9 broken");
}

TEST_CASE("each subscriber of a broadcast gets its failure behind the values") {
  test_executor on = each_executor();
  ramie::broadcast<int> news(4);
  auto quick = story_of(news.subscribe());
  auto slow = story_of(news.subscribe(), 1s);
  auto sender = ignoring_errors(ramie::all(three_then_throw(news)));
  news = {};
  const auto [first, second, nothing] =
      on.run(ramie::all(std::move(quick), std::move(slow), std::move(sender)));
  CHECK(first == "1 2 3 broken");
  CHECK(second == "1 2 3 broken");
}

}  // namespace
