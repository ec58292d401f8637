// What a function can wait for, and how its stack is unwound.
#include <ramie/control/generator.h>

#include <array>
#include <atomic>
#include <catch2/catch.hpp>
#include <chrono>
#include <cstdlib>
#include <exception>
#include <memory>
#include <stdexcept>
#include <string>
#include <vector>

#include "tests/stackful/helpers.h"
#include "tests/support/child_process.h"
#include "tests/support/errors.h"
#include "tests/support/matrix.h"

using namespace std::chrono_literals;
using ramie::reader;
using ramie::task;
using ramie::writer;

namespace {

task<int> twice(int n) {
  co_await ramie::yield();
  if (n < 0) throw std::domain_error("negative");
  co_return 2 * n;
}

int sleep_long() {
  await(ramie::sleep_for(1h));
  return 0;
}

// Runs `function` until it has waited for a second, and gives whether it was cancelled.
template <class F>
bool times_out(test_executor& on, F function) {
  return !on.run(ramie::timeout(1s, call(std::move(function))));
}

struct brittle {
  explicit brittle(bool will_break) : breaks(will_break) {}
  brittle(brittle&& other) : breaks(other.breaks) {  // NOLINT(performance-noexcept-move-*)
    if (breaks) throw std::range_error("broken");
  }
  bool breaks;
};

}  // namespace

TEST_CASE("functions exchange values from deep in plain calls") {
  const leak_check leaks;
  test_executor on = each_executor();
  auto ends = each_channel().make<tracked>();
  auto& [out, in] = ends;
  on.spawn(call([out = std::move(out)] {
    for (int i = 1; i <= 100; ++i) nested(i, [&] { return await(out.offer(tracked(i))) ? 1 : 0; });
  }));
  CHECK(on.run(call([in = std::move(in)] {
    return nested(20, [&] {
      int sum = 0;
      while (const auto value = await(in.next())) sum += value->value();
      return sum;
    });
  })) == 5050);
  on.finish();
}

TEST_CASE("a function can wait for every kind of job") {
  test_executor on = each_executor();
  const auto seen = on.run(call([] {
    std::vector<int> got{await(twice(1)), await([] { return twice(2); })};
    got.push_back(await(await(ramie::spawn(twice(3))).join()));
    got.push_back(std::get<1>(await(ramie::all(twice(0), call([] { return await(twice(4)); })))));
    auto [out, in] = ramie::channel<int>(1);
    got.push_back(static_cast<int>(await(ramie::select(in.read(), ramie::sleep_for(1s))).index()));
    auto named = out.write(got[0]);
    await(named);
    got.push_back(await(ramie::timeout(1s, in.read())).value());
    auto values = []() -> ramie::control::generator<int> { co_yield co_await twice(5); }();
    got.push_back(await(values.next()).value());
    await(ramie::from(std::vector{11}) | ramie::for_each([&](int n) { got.push_back(n); }));
    await(ramie::spawn([](reader<int>) -> task<> { co_await settle(); }(std::move(in))));
    got.push_back(await(out.offer(1)) && !await(out.offer(2)) ? 12 : 0);
    return got;
  }));
  CHECK(seen == std::vector{2, 4, 6, 8, 1, 2, 10, 11, 12});
}

TEST_CASE("a function and its value may be move-only") {
  auto function = [kept = std::make_unique<int>(7)]() mutable { return std::move(kept); };
  CHECK(*ramie::run(call(std::move(function))) == 7);
}

TEST_CASE("a job's exception is thrown by await, and the function's by its task") {
  const leak_check leaks;
  test_executor on = each_executor();
  CHECK(on.run(call([] { return text_of_thrown<std::domain_error>([] { await(twice(-1)); }); })) ==
        "negative");
  CHECK_THROWS_WITH(on.run(call([] { nested(9, [] { return await(twice(-1)); }); })), "negative");
}

TEST_CASE("an exception from moving a value is thrown by the await that was waiting") {
  auto [out, in] = ramie::channel<brittle>(1);
  ramie::scheduler s;
  auto writing = s.spawn(call([&out = out] {
    await(out.write(brittle(false)));
    return text_of_thrown<std::range_error>([&] { await(out.write(brittle(true))); });
  }));
  CHECK(s.run().stuck.size() == 1);
  s.run(in.read());
  CHECK(s.run(writing.join()) == "broken");
}

TEST_CASE("a function is a stage, which is unwound when the sink has had enough") {
  const leak_check leaks;
  test_executor on = each_executor();
  const auto doubles = [](reader<int> in, writer<int> out) {
    return call([in = std::move(in), out = std::move(out)] {
      for (const tracked local;;) await(out.write(nested(3, [&] { return await(in.read()); }) * 2));
    });
  };
  const auto two = [](reader<int> in) {
    return call([in = std::move(in)] { return await(in.read()) + await(in.read()); });
  };
  CHECK(on.run(ramie::from(std::vector{1, 2, 3, 4}) | ramie::stage(doubles) | ramie::sink(two)) ==
        6);
}

TEST_CASE("await outside a call is a usage error") {
  CHECK_MISUSE(await(ramie::yield()), "outside a stackful::call()");
  const auto in_task = []() -> task<> { co_return await(ramie::yield()); };
  CHECK_MISUSE(ramie::run(in_task), "outside a stackful::call()");
  CHECK_MISUSE(ramie::run(call([&] { await(in_task); })), "outside a stackful::call()");
  CHECK_MISUSE(ramie::run(call([&] { ramie::run(in_task); })), "outside a stackful::call()");
  CHECK_MISUSE(call([] {}, {.stack_size = 0}), "stack_size");
}

TEST_CASE("await is refused in the destructor of what a dropped task held") {
  std::string refusal;
  const auto wait = [&] {
    refusal = text_of_thrown<ramie::usage_error>([] { await(ramie::yield()); });
  };
  using waits_at_end = at_end<decltype(wait)>;
  ramie::run(
      call([&] { const auto dropped = call([held = std::make_shared<waits_at_end>(wait)] {}); }));
  CHECK_THAT(refusal, Catch::Contains("wait before it is dropped"));
}

TEST_CASE("a function may run a scheduler of its own, and wait again afterwards") {
  CHECK(ramie::run(call(
            [] { return await(twice(ramie::run(call([] { return await(twice(1)); })))); })) == 4);
}

TEST_CASE("reaping, cancelling and shutdown each unwind the stack, and a report names the wait") {
  const leak_check leaks;
  test_executor on = each_executor();
  auto [out, in] = ramie::channel<int>();
  std::atomic<bool> went_on = false;
  constexpr unsigned line = __LINE__ + 3;
  auto waiting = on.spawn(call([&, in = std::move(in)] {
    try {
      nested(9, [&] { return await(in.read()); });
    } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch)
    }
    went_on = true;
  }));
  const ramie::report before = on.finish();
  REQUIRE(before.stuck.size() == 1);
  REQUIRE(before.stuck[0].stack->size() == 1);
  CHECK(before.stuck[0].stack->front().line == line);
  CHECK(leaks.alive() == 10);
  SECTION("reaped") {
    out.reset();
    CHECK(on.finish().reaped == 1);
  }
  SECTION("cancelled") {
    waiting.cancel();
    CHECK(on.finish().cancelled == 1);
  }
  SECTION("shut down") { on.destroy(); }
  CHECK(leaks.alive() == 0);
  CHECK(!went_on);
}

TEST_CASE("children that borrow from a stack end before it is unwound") {
  const leak_check leaks;
  test_executor on = each_executor();
  int seen = 0;
  CHECK(times_out(on, [&] {
    const tracked lent(5);
    await(ramie::all(call([&] {
      const at_end look([&] { seen = lent.value(); });
      sleep_long();
    })));
  }));
  CHECK(seen == 5);
}

TEST_CASE("after a catch-all has swallowed the unwinding, no further job is done") {
  const leak_check leaks;
  test_executor on = each_executor();
  auto [out, in] = ramie::shared_channel<int>(5);
  int swallowed = 0;
  CHECK(times_out(on, [&, &out = out] {
    const tracked local;
    for (; swallowed < 3; ++swallowed) {
      try {
        sleep_long();
        await(out.write(1));
      } catch (...) {  // NOLINT(bugprone-empty-catch)
      }
    }
    try {
      await(out.write(2));
    } catch (...) {
      throw std::runtime_error("this is dropped");
    }
  }));
  CHECK(swallowed == 3);
  CHECK(!in.try_read());
}

TEST_CASE("a destructor's wait is skipped while a cancelled function unwinds") {
  const leak_check leaks;
  test_executor on = each_executor();
  const bool is_waiting_already = GENERATE(false, true);
  bool came_back = false;
  CHECK(times_out(on, [&] {
    const tracked local;
    const at_end flush([&] { came_back = sleep_long() == 0; });
    if (is_waiting_already) throw std::runtime_error("an ordinary failure");
    sleep_long();
  }));
  CHECK(came_back);
}

TEST_CASE("a C library's callback can wait, and the unwinding passes through the library") {
  const leak_check leaks;
  test_executor on = each_executor();
  static std::chrono::milliseconds pause;
  pause = GENERATE(1ms, 600ms);
  std::array numbers{3, 1, 4, 2};
  const bool was_cancelled = times_out(on, [&] {
    const tracked local;
    std::qsort(numbers.data(), numbers.size(), sizeof(int), [](const void* a, const void* b) {
      await(ramie::sleep_for(pause));
      return *static_cast<const int*>(a) - *static_cast<const int*>(b);
    });
  });
  CHECK(was_cancelled == (pause == 600ms));
  if (!was_cancelled) CHECK(numbers == std::array{1, 2, 3, 4});
}

// These leak, and so have a process of their own.
TEST_CASE("a stack that cannot be unwound is given up, and run() says why") {
  const auto is_reported = [](void (*function)(), const char* cause) {
    return in_child([&] {
      test_executor on(0);
      const auto text = text_of_thrown<ramie::usage_error>([&] { times_out(on, function); });
      if (text.find(cause) == std::string::npos) throw std::runtime_error(text);
      if (std::uncaught_exceptions() != 0 || std::current_exception()) throw std::exception();
      if (on.run(call([] { return await(twice(2)); })) != 4) throw std::exception();
    });
  };
  const auto swallows_all = [] {
    for (;;) {
      try {
        sleep_long();
      } catch (...) {  // NOLINT(bugprone-empty-catch)
      }
    }
  };
  CHECK(is_reported(swallows_all, "must rethrow") == "exit 0");
  CHECK(is_reported(
            []() noexcept {
              const tracked local;
              nested(2, sleep_long);
            },
            "noexcept") == "exit 0");
  CHECK(is_reported([] { const at_end flush(sleep_long); }, "destructor") == "exit 0");
}

TEST_CASE("any other reason to terminate still ends the process") {
  CHECK(in_child([] {
          test_executor on(0);
          times_out(on, [] {
            const at_end fail([] { std::vector<int>().at(0) = 1; });
            sleep_long();
          });
        }) == "signal 6");
}
