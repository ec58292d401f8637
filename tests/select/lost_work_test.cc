// No exception, value or stuck fibre is dropped in silence.
#include <ramie/ramie.h>

#include <functional>
#include <stdexcept>
#include <string>
#include <thread>

#include "tests/support/errors.h"
#include "tests/support/matrix.h"
#include "tests/support/script.h"
#include "tests/support/standard_error.h"

namespace {

using namespace std::chrono_literals;
using Catch::Contains;
using ramie::reader;
using ramie::task;
using ramie::writer;

task<> fail_after(ramie::duration span, const char* text) {
  co_await ramie::sleep_for(span);
  throw std::runtime_error(text);
}

task<> read_for_ever(reader<int> in) {
  for (;;) co_await in.read();
}

task<> read_to_end(reader<int> in) {
  while (const auto value = co_await in.next()) continue;
}

task<int> give_after(ramie::duration span, int value) {
  co_await ramie::sleep_for(span);
  co_return value;
}

TEST_CASE("a timeout of an arm that can never happen is starved, as soon as that is so") {
  test_executor on = each_executor();
  auto ends = each_channel(0).make<int>();
  const auto hang_up = [&]() -> task<> {
    co_await ramie::sleep_for(1s);
    ends.in.reset();
  };
  CHECK_THROWS_AS(on.run(ramie::all(ramie::timeout(1h, ends.out.write(1)), hang_up)),
                  ramie::starved);
  CHECK_THROWS_AS(on.run(ramie::timeout(1h, ends.out.write(1))), ramie::starved);
  CHECK(on.run(ramie::timeout(1h, ends.out.offer(1))) == false);
  CHECK(on->now().time_since_epoch() == 1s);
}

TEST_CASE("a write that nobody can take drops out of a race") {
  test_executor on = each_executor();
  const writer<int> unread = ramie::channel<int>().out;
  CHECK(on.run(ramie::race(unread.write(1), ramie::sleep_for(1s))).index() == 1);
  CHECK(std::get<2>(on.run(ramie::race(unread.write(1), unread.write(2), give_after(1s, 7)))) == 7);
  CHECK_THROWS_AS(on.run(ramie::race(unread.write(1), unread.write(2))), ramie::starved);
}

TEST_CASE("a race gives every value that it takes, also beside a task that ends at the same time") {
  test_executor on = each_executor({.virtual_time = true, .shuffle_seed = 5});
  const bool with_task = GENERATE(false, true);
  auto a = ramie::channel<int>();
  auto b = ramie::channel<int>();
  const auto produce = [&]() -> task<> {
    for (int i = 0; i < 100; ++i) {
      co_await ramie::sleep_for(1s);
      co_await ramie::all(a.out.write(1), b.out.write(1));
    }
  };
  const auto gather = [&]() -> task<> {
    for (int seen = 0; seen < 200;) {
      if (with_task) {
        const auto won = co_await ramie::race(a.in.read(), give_after(1s, 0), b.in.read());
        seen += won.index() == 1 ? 0 : 1;
      } else {
        co_await ramie::race(a.in.read(), b.in.read());
        ++seen;
      }
    }
  };
  CHECK(on.run(ramie::timeout(1h, ramie::all(produce, gather))));
}

TEST_CASE("the exception of a clean-up after reaping is thrown in the caller, which may go on") {
  test_executor on = each_executor();
  const reader<int> ended = ramie::channel<int>().in;
  const auto catches = [&]() -> task<std::string> {
    std::string text;
    try {
      co_await ramie::finally(read_for_ever(ended), fail_after(1s, "commit"));
    } catch (const std::runtime_error& error) {
      text = error.what();
    }
    co_await ramie::sleep_for(1s);
    co_return text;
  };
  CHECK(on.run(catches) == "commit");
  CHECK_THROWS_AS(on.run(ramie::finally(ended.read(), ramie::sleep_for(1s))), ramie::starved);
}

TEST_CASE("an exception that nobody can be given is printed, once") {
  test_executor on = each_executor();
  const auto check = [&](auto job) {
    const std::string text = printed_by([&] {
      try {
        on.run(std::move(job));
      } catch (const std::runtime_error& error) {
        CHECK(std::string(error.what()) == "first");
      }
    });
    CHECK(text == "ramie: nobody is left to catch this: lost\n");
  };
  check(ramie::finally(fail_after(1s, "first"), fail_after(1s, "lost")));
  check(ramie::timeout(1s, ramie::finally(ramie::sleep_for(1h), fail_after(1s, "lost"))));
  check(ramie::all(fail_after(2s, "first"),
                   ramie::finally(fail_after(1s, "lost"), ramie::sleep_for(2s))));
  // The parent is cancelled while it waits for the failed child's sibling.
  check(ramie::timeout(2s, ramie::all(fail_after(1s, "lost"),
                                      ramie::finally(ramie::sleep_for(1h), ramie::sleep_for(2s)))));
}

TEST_CASE(
    "an executor that goes prints the exceptions that it has not thrown, unless a handle can") {
  ramie::handle<> kept;
  const std::string at_its_end = printed_by([&] {
    ramie::pool workers(2);
    kept = workers.spawn(fail_after(0s, "kept"));
    const ramie::handle<> dropped = workers.spawn(fail_after(0s, "dropped"));
    ensure(eventually([&] { return kept.done() && dropped.done(); }));
  });
  CHECK(at_its_end == "ramie: nobody is left to catch this: dropped\n");
  const bool is_joined = GENERATE(false, true);
  if (is_joined) CHECK_THROWS_WITH(kept.result(), "kept");
  CHECK(printed_by([&] { kept = {}; }).empty() == is_joined);
}

TEST_CASE("threads that share a pool's run() get their own job's exception, and no other") {
  ramie::pool workers(2);
  const auto ends = ramie::shared_channel<int>();
  const auto fails = [&]() -> task<> {
    co_await ends.in.read();
    co_await ramie::spawn(fail_after(0s, "detached"));
    co_await ramie::sleep_for(1ms);
    throw std::runtime_error("own");
  };
  const auto outlasts_it = [&]() -> task<int> {
    co_await ends.out.write(1);
    co_return co_await ends.in.read();
  };
  std::string others;
  int result = 0;
  const std::string text = printed_by([&] {
    const std::jthread other([&] {
      others = text_of_thrown<std::runtime_error>([&] { workers.run(fails); });
      ends.out.blocking_offer(7);
    });
    result = workers.run(outlasts_it);
  });
  CHECK(others == "own");
  CHECK(result == 7);
  CHECK_THAT(text, Contains("detached"));
}

TEST_CASE("a fibre that run(job) leaves stuck is reported, unless it would only be reaped") {
  const auto ends = ramie::channel<int>("rows");
  const std::size_t workers = GENERATE(0U, 2U);
  const auto left_by = [&](task<> (*loop)(reader<int>),
                           const std::function<void(test_executor&)>& then) {
    return printed_by([&] {
      test_executor on(workers);
      on.run(ramie::spawn("saver", loop(ends.in)));
      then(on);
    });
  };
  const auto nothing = [](test_executor& /*on*/) {};
  CHECK_THAT(left_by(read_to_end, nothing),
             Contains("left work undone") && Contains("fibre \"saver\"") && Contains("\"rows\""));
  CHECK(left_by(read_for_ever, nothing).empty());
  CHECK(left_by(read_to_end, [](test_executor& on) { on.finish(); }).empty());
  CHECK(left_by(read_to_end, [&](test_executor& on) {
          ends.out.close();
          on.run(ramie::yield());
        }).empty());
}

int values_counted = 0;

task<> count_in_condition(reader<int> in) {
  while (co_await in.next()) ++values_counted;
}

TEST_CASE("a coroutine whose condition awaits runs, or is refused where g++ gets it wrong") {
  const auto line = ramie::from({1, 2, 3}) | ramie::sink(count_in_condition);
#if defined(__clang__) || __GNUC__ >= 16
  ramie::run(line);
  CHECK(values_counted == 3);
#else
  CHECK_MISUSE(ramie::run(line), "g++ has miscompiled the coroutine at");
#endif
}

}  // namespace

TEST_CASE("a child that starves because its partner has failed is not reported beside that") {
  test_executor on = each_executor();
  auto ends = ramie::channel<int>();
  const auto produce = [](writer<int> out) -> task<int> {
    for (int i = 0; i < 10; ++i) co_await out.write(i);
    co_return 10;
  };
  const auto consume = [](reader<int> in) -> task<> {
    co_await in.read();
    co_await fail_after(1s, "broken");
  };
  auto both = ramie::all(produce(std::move(ends.out)), consume(std::move(ends.in)));
  CHECK(printed_by([&] { CHECK_THROWS_WITH(on.run(std::move(both)), "broken"); }).empty());
}

TEST_CASE("a select that times out gives back the value that it offered") {
  test_executor on = each_executor();
  CHECK(on.run([]() -> task<std::string> {
    const auto texts = ramie::channel<std::string>();
    const auto numbers = ramie::channel<int>();
    std::string text = "precious";
    co_await ramie::timeout(1s, ramie::select(texts.out.offer(std::move(text)), numbers.in.read()));
    co_return text;  // NOLINT(bugprone-use-after-move)
  }) == "precious");
}
