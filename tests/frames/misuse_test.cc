// Mistakes with tasks and hand-written frames. mistakes.cc.txt has those that need a compiler's
// words.
#include <ramie/ramie.h>

#include <exception>
#include <functional>
#include <optional>
#include <stdexcept>
#include <type_traits>

#include "tests/frames/nesting.h"
#include "tests/support/errors.h"
#include "tests/support/matrix.h"

// The address sanitizer would move locals off the machine stack, to catch their late use itself.
// Here it is ramie's own check that has to find them.
// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" const char* __asan_default_options() { return "detect_stack_use_after_return=0"; }

namespace {

using ramie::make_task;
using ramie::step;
using ramie::task;

// A frame whose resume() is a lambda, with every request in the open.
struct open_frame final : ramie::continuation {
  using continuation::call, continuation::try_call, continuation::spawn, continuation::yield;
  using continuation::done;
  using continuation::read, continuation::next, continuation::write, continuation::offer;

  explicit open_frame(std::function<step(open_frame&)> first) : body(std::move(first)) {}
  step resume() override { return pc++ == 0 ? body(*this) : done(); }

  std::function<step(open_frame&)> body;
  ramie::channel_ends<int> ends = ramie::channel<int>(1);
  int value = 0;
  bool flag = false;
  std::exception_ptr error;
  tracked witness;
};

void run_once(std::function<step(open_frame&)> body) {
  ramie::run(make_task<open_frame>(std::move(body)));
}

// Each concept holds for a member, so that its failure for a temporary means something.
template <class V>
concept reads_into = requires(open_frame f) { f.read(f.ends.in, std::declval<V>()); };
template <class V>
concept nexts_into = requires(open_frame f) { f.next(f.ends.in, std::declval<V>()); };
template <class V>
concept writes = requires(open_frame f) { f.write(f.ends.out, std::declval<V>()); };
template <class V, class Flag>
concept offers =
    requires(open_frame f) { f.offer(f.ends.out, std::declval<V>(), std::declval<Flag>()); };
template <class V>
concept calls_into = requires(open_frame f) { f.call(constant(0), std::declval<V>()); };
template <class E>
concept tries_into = requires(open_frame f) { f.try_call(constant(0), std::declval<E>()); };
template <class H>
concept spawns_into = requires(open_frame f) { f.spawn(constant(0), std::declval<H>()); };

TEST_CASE("a temporary, a constant or another type in place of a member does not compile") {
  STATIC_REQUIRE(reads_into<int&> && reads_into<std::optional<int>&>);
  STATIC_REQUIRE(!reads_into<int> && !reads_into<const int&> && !reads_into<long&>);
  STATIC_REQUIRE(!reads_into<const int>);
  STATIC_REQUIRE(nexts_into<std::optional<int>&>);
  STATIC_REQUIRE(!nexts_into<std::optional<int>> && !nexts_into<int&>);
  STATIC_REQUIRE(writes<int&> && !writes<int> && !writes<const int&> && !writes<long&>);
  STATIC_REQUIRE(offers<int&, bool&> && !offers<int, bool&> && !offers<int&, bool>);
  STATIC_REQUIRE(calls_into<int&> && !calls_into<int> && !calls_into<long&>);
  STATIC_REQUIRE(tries_into<std::exception_ptr&> && !tries_into<std::exception_ptr>);
  STATIC_REQUIRE(spawns_into<ramie::handle<int>&> && !spawns_into<ramie::handle<int>>);
}

TEST_CASE("a step cannot be forged, nor a task copied") {
  STATIC_REQUIRE(!std::is_default_constructible_v<step>);
  STATIC_REQUIRE(!std::is_copy_constructible_v<task<>> && !std::is_copy_assignable_v<task<>>);
  STATIC_REQUIRE(std::is_nothrow_move_constructible_v<task<int>>);
  STATIC_REQUIRE(ramie::work<task<>> && !ramie::work<int> && !ramie::work<void (*)()>);
}

TEST_CASE("a task tells its own awaitables from those of other libraries") {
  using ramie::detail::is_own_awaitable;
  STATIC_REQUIRE(is_own_awaitable<task<>&> && is_own_awaitable<decltype(ramie::yield())>);
  STATIC_REQUIRE(!is_own_awaitable<std::suspend_always> && !is_own_awaitable<int>);
}

TEST_CASE("a local variable in place of a member is a usage_error") {
  const leak_check leaks;
  const int request = GENERATE(range(0, 7));
  CAPTURE(request);
  const auto body = [request](open_frame& f) {
    int value = 0;
    bool flag = false;
    std::optional<int> maybe;
    std::exception_ptr error;
    if (request == 0) return f.read(f.ends.in, value);
    if (request == 1) return f.next(f.ends.in, maybe);
    if (request == 2) return f.write(f.ends.out, value);
    if (request == 3) return f.offer(f.ends.out, value, f.flag);
    if (request == 4) return f.offer(f.ends.out, f.value, flag);
    if (request == 5) return f.call(constant(0), value);
    return f.try_call(constant(0), f.value, error);
  };
  CHECK_MISUSE(run_once(body), "local variable");
}

TEST_CASE("a variable of whoever called run() may stand for a member") {
  int result = 0;
  run_once([&](open_frame& f) { return f.call(constant(3), result); });
  CHECK(result == 3);
}

TEST_CASE("a second request after one that waits, calls or returns is a usage_error") {
  const leak_check leaks;
  const int first = GENERATE(range(0, 5));
  CAPTURE(first);
  const auto body = [first](open_frame& f) {
    if (first == 0) static_cast<void>(f.read(f.ends.in, f.value));
    if (first == 1) static_cast<void>(f.call(constant(0)));
    if (first == 2) static_cast<void>(f.spawn(constant(0)));
    if (first == 3) static_cast<void>(f.yield());
    if (first == 4) static_cast<void>(f.done());
    return f.yield();
  };
  CHECK_MISUSE(run_once(body), "the only one in its resume()");
}

TEST_CASE("an exception thrown after a request is not lost") {
  const leak_check leaks;
  const auto body = [](open_frame& f) -> step {
    static_cast<void>(f.read(f.ends.in, f.value));
    throw std::runtime_error("late");
  };
  CHECK_THROWS_WITH(run_once(body), "late");
}

// Leaves a writer waiting at a rendezvous, so that the frame's read has its value at once.
void run_after_a_write(std::function<step(open_frame&, ramie::reader<int>&)> body) {
  auto ends = ramie::channel<int>();
  ramie::scheduler s;
  s.spawn(ends.out.write(7));
  s.spawn(make_task<open_frame>([&](open_frame& f) { return body(f, ends.in); }));
  const ramie::report ended = s.run();
  CHECK(ended.finished == 2);
}

TEST_CASE("a request after a read that did not wait is served, whichever step is returned") {
  const leak_check leaks;
  const bool returns_first = GENERATE(false, true);
  const int second = GENERATE(0, 1, 2);
  CAPTURE(returns_first, second);
  int got = 0;
  int called = 0;
  run_after_a_write([&](open_frame& f, ramie::reader<int>& in) {
    const step read = f.read(in, got);
    const step next = second == 0   ? f.call(constant(3), called)
                      : second == 1 ? f.yield()
                                    : f.done();
    return returns_first ? read : next;
  });
  CHECK(got == 7);
  CHECK(called == (second == 0 ? 3 : 0));
}

TEST_CASE("an exception thrown after a read that did not wait, or after done(), is not lost") {
  const leak_check leaks;
  const bool is_done = GENERATE(false, true);
  CAPTURE(is_done);
  const auto body = [is_done](open_frame& f, ramie::reader<int>& in) -> step {
    static_cast<void>(is_done ? f.done() : f.read(in, f.value));
    throw std::runtime_error("late");
  };
  CHECK_THROWS_WITH(run_after_a_write(body), "late");
}

TEST_CASE("calling resume() oneself is a usage_error, in a fibre or outside") {
  open_frame stray([](open_frame& f) { return f.yield(); });
  CHECK_MISUSE(stray.resume(), "only ramie may call");
  CHECK_MISUSE(run_once([&](open_frame&) { return stray.resume(); }), "only ramie may call");
}

TEST_CASE("an empty or moved-from task is a usage_error wherever it is used") {
  test_executor on = each_executor();
  task<int> moved = constant(1);
  const task<int> owner = std::move(moved);
  CHECK_MISUSE(on.run(std::move(moved)), "the task is empty");
  CHECK_MISUSE(on.spawn(task<>()), "the task is empty");
  CHECK_MISUSE(on.run([] { return task<>(); }), "the task is empty");
  CHECK_MISUSE(on.run([]() -> task<> { co_await task<>(); }), "the task is empty");
  CHECK_MISUSE(on.run([]() -> task<> { co_await ramie::spawn(task<>()); }), "the task is empty");
  CHECK_MISUSE(run_once([](open_frame& f) { return f.call(task<>()); }), "the task is empty");
  CHECK_MISUSE(run_once([](open_frame& f) { return f.spawn(task<>()); }), "the task is empty");
  CHECK(on.run(constant(2)) == 2);
}

TEST_CASE("awaiting a task or a spawn twice is a usage_error") {
  test_executor on = each_executor();
  const auto await_twice = []() -> task<> {
    task<int> once = constant(1);
    co_await once;
    co_await once;
  };
  const auto spawn_twice = []() -> task<> {
    auto once = ramie::spawn(constant(1));
    co_await once;
    co_await once;
  };
  CHECK_MISUSE(on.run(await_twice), "already awaited");
  CHECK_MISUSE(on.run(spawn_twice), "awaited twice");
}

TEST_CASE("a hand-written frame's request on an empty end is a usage_error") {
  const bool reads = GENERATE(true, false);
  const auto body = [reads](open_frame& f) {
    f.ends = {};
    return reads ? f.read(f.ends.in, f.value) : f.write(f.ends.out, f.value);
  };
  CHECK_MISUSE(run_once(body), "reader or writer is empty");
}

TEST_CASE("a usage_error names the hand-written frame that caused it, and its pc") {
  test_executor on = each_executor();
  const int mistake = GENERATE(range(0, 6));
  CAPTURE(mistake);
  const auto body = [mistake](open_frame& f) {
    int local = 0;
    if (mistake == 0) return f.read(f.ends.in, local);
    if (mistake == 1) return f.read(ramie::reader<int>(), f.value);
    if (mistake == 2) return f.call(task<>());
    if (mistake == 3) return f.call(ramie::reader<int>().read());  // in a frame of the library's
    if (mistake == 4) ramie::handle<>().cancel();
    // On a scheduler this makes another hand-written frame the running one.
    static_cast<void>(f.spawn(make_task<add_one_by_hand>(constant(0))));
    return f.yield();
  };
  CHECK_THAT(text_of_thrown<ramie::usage_error>([&] { on.run(make_task<open_frame>(body)); }),
             Catch::Matches(R"(ramie: .*; in open_frame( \(.*misuse_test.cc:\d+\))?, pc 1)"));
}

TEST_CASE("a coroutine's usage_error does not name the hand-written frame that called it") {
  const auto careless = []() -> task<int> { co_return co_await task<int>(); };
  const auto run = [&] { ramie::run(make_task<add_one_by_hand>(careless())); };
  CHECK_THAT(text_of_thrown<ramie::usage_error>(run), Catch::EndsWith("or never made"));
}

}  // namespace
