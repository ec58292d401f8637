// RAMIE_BEGIN, RAMIE_AWAIT and RAMIE_END. mistakes.cc.txt has what must not compile.
#include <ramie/ramie.h>

#include <chrono>
#include <exception>
#include <optional>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "tests/frames/nesting.h"
#include "tests/support/errors.h"
#include "tests/support/matrix.h"

namespace {

using ramie::make_task;
using ramie::step;
using ramie::task;

struct scale final : ramie::continuation {
  scale(ramie::reader<int> i, ramie::writer<int> o) : in(std::move(i)), out(std::move(o)) {}

  static constexpr unsigned read_line = __LINE__ + 4;
  step resume() override {
    RAMIE_BEGIN;
    for (;;) {
      RAMIE_AWAIT(read(in, value));
      value *= 10;
      RAMIE_AWAIT(write(out, value));
    }
    RAMIE_END;
  }

  ramie::reader<int> in;
  ramie::writer<int> out;
  int value = 0;
  tracked witness;
};

// Its base depends on T, and it has members with the names of those that the macros use.
template <class T>
struct gather final : ramie::continuation_of<std::vector<T>> {
  explicit gather(ramie::reader<T> from) : in(std::move(from)) {}

  step resume() override {
    RAMIE_BEGIN;
    for (done = false; !done; ++pc) {
      RAMIE_AWAIT(this->next(in, value));
      done = !value;
      if (value) all.push_back(*value);
    }
    return ramie::continuation_of<std::vector<T>>::done(std::move(all));
    RAMIE_END;
  }

  ramie::reader<T> in;
  std::optional<T> value;
  std::vector<T> all;
  int pc = 100;
  bool done = false;
};

TEST_CASE("a loop of awaits passes every value on, and then a clean end or a failure") {
  const leak_check leaks;
  test_executor on = each_executor();
  const auto kind = each_channel();
  const bool fails = GENERATE(false, true);
  auto numbers = kind.make<int>();
  auto scaled = kind.make<int>();
  on.spawn([out = std::move(numbers.out), fails]() -> task<> {
    for (int i = 1; i <= 3; ++i) co_await out.write(i);
    if (fails) out.fail(std::make_exception_ptr(std::runtime_error("broken")));
  });
  on.spawn(make_task<scale>(std::move(numbers.in), std::move(scaled.out)));
  task<std::vector<int>> sink = make_task<gather<int>>(std::move(scaled.in));
  if (fails) {
    CHECK_THROWS_AS(on.run(std::move(sink)), std::runtime_error);
  } else {
    CHECK(on.run(std::move(sink)) == std::vector{10, 20, 30});
  }
}

TEST_CASE("a report shows the line and the number of the await at which a frame waits") {
  const leak_check leaks;
  test_executor on = each_executor();
  auto numbers = ramie::channel<int>(1);
  auto scaled = ramie::channel<int>();
  const unsigned await = GENERATE(1U, 2U);
  if (await == 2) CHECK(numbers.out.try_write(1));
  const ramie::handle<> stage = on.spawn(make_task<scale>(numbers.in, scaled.out));
  const ramie::frame_info frame = on.finish().stuck.at(0).stack->at(0);
  CHECK(frame.line == scale::read_line + (2 * (await - 1)));
  CHECK(frame.pc == static_cast<int>(await));
  stage.cancel();
  CHECK(on.finish().cancelled == 1);
}

// Two awaits on one line.
#define YIELD_TWICE     \
  RAMIE_AWAIT(yield()); \
  log += 'y';           \
  RAMIE_AWAIT(yield())

struct every_request final : ramie::continuation {
  explicit every_request(std::string& to) : log(to) {}

  step resume() override {
    RAMIE_BEGIN;
    RAMIE_AWAIT(spawn(constant(1), child));
    RAMIE_AWAIT(call(child.join(), value));
    {
      const std::string local = std::to_string(value);  // it is over before the next await
      log += local;
    }
    for (value = 0;; ++value) {
      if (value == 1) continue;
      if (value == 3) break;
      if (value == 0)
        RAMIE_AWAIT(offer(ends.out, value, flag));
      else
        RAMIE_AWAIT(select(which, last, ramie::after(std::chrono::hours(1)), ends.in.read()));
      log += flag ? std::to_string(which) : "refused";
    }
    YIELD_TWICE;
    RAMIE_AWAIT(try_call(make_task<add_one_by_hand>(task<int>()), error));
    log += error ? '!' : '?';
    RAMIE_END;
  }

  std::string& log;
  ramie::channel_ends<int> ends = ramie::channel<int>(1);
  ramie::handle<int> child;
  std::exception_ptr error;
  int value = 0, which = 0, last = 0;
  bool flag = false;
};

TEST_CASE("any request can be awaited, in any branch or loop") {
  test_executor on = each_executor();
  std::string log;
  on.run(make_task<every_request>(log));
  CHECK(log == "101y!");
}

struct careless final : ramie::continuation_of<int> {
  explicit careless(int first) { pc = first; }

  step resume() override {
    RAMIE_BEGIN;
    RAMIE_AWAIT(yield());
    RAMIE_END;
  }
};

TEST_CASE("coming to the end without a value, or to a pc that no await has, is a usage_error") {
  CHECK_MISUSE(ramie::run(make_task<careless>(0)), "return done(value) before that; in ");
  CHECK_MISUSE(ramie::run(make_task<careless>(7)), "careless, pc 7");
}

}  // namespace
