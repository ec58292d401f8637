// Calls, results and exceptions, in both spellings.
#include <ramie/ramie.h>

#include <exception>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

#include "tests/frames/nesting.h"
#include "tests/support/errors.h"
#include "tests/support/matrix.h"
#include "tests/support/tracked.h"

namespace {

using namespace std::chrono_literals;
using ramie::make_task;
using ramie::step;
using ramie::task;

task<int> fail(const char* text) {
  co_await ramie::yield();
  throw std::runtime_error(text);
}

struct fail_by_hand final : ramie::continuation_of<int> {
  step resume() override {
    if (pc++ == 0) return yield();
    throw std::runtime_error("by hand");
  }
  tracked witness;
};

task<> set(bool& flag, tracked /*witness*/) {
  flag = true;
  co_return;
}

std::string text_of(const std::exception_ptr& error) {
  return text_of_thrown<std::runtime_error>([&] {
    if (error) std::rethrow_exception(error);
  });
}

TEST_CASE("a task does not start until it is awaited, and dropping it destroys its frame") {
  const leak_check leaks;
  bool started = false;
  {
    const task<> unstarted = set(started, tracked());
    const task<int> by_hand = make_task<fail_by_hand>();
    CHECK(leaks.alive() == 2);
  }
  CHECK_FALSE(started);
}

TEST_CASE("a task owns one frame, which moves with it") {
  const leak_check leaks;
  task<int> first = nest(constant(1), 1, 1);
  task<int> second = nest(constant(2), 1, 1);
  const task<int> none;
  CHECK_FALSE(none);
  first = std::move(second);
  CHECK_FALSE(second);
  CHECK(leaks.alive() == 1);
  task<int>& same = first;
  first = std::move(same);
  CHECK(ramie::run(std::move(first)) == 3);
  CHECK_FALSE(first);
}

TEST_CASE("the two spellings call each other within one fibre") {
  const leak_check leaks;
  const int period = GENERATE(0, 1, 2, 3);
  test_executor on = each_executor();
  CHECK(on.run(nest(constant(100), 7, period)) == 107);
  CHECK(on->counters().spawns == 1);
}

TEST_CASE("a callee's frame is gone before its caller goes on") {
  const leak_check leaks;
  const int period = GENERATE(0, 1);
  CHECK(ramie::run([&]() -> task<std::int64_t> {
          co_await nest(constant(0), 3, period);
          co_return leaks.alive();
        }) == 0);
}

TEST_CASE("calls and returns let no other fibre in") {
  ramie::scheduler s;
  bool other_ran = false;
  const auto caller = s.spawn([&]() -> task<bool> {
    for (int i = 0; i < 5000; ++i) co_await nest(constant(0), 2, 2);
    co_return other_ran;
  });
  s.spawn(set(other_ran, tracked()));
  s.run();
  CHECK_FALSE(caller.result());
  CHECK(other_ran);
}

TEST_CASE("a result may be move-only, or converted from what is returned") {
  struct box final : ramie::continuation_of<std::unique_ptr<int>> {
    step resume() override { return done(std::make_unique<int>(4)); }
  };
  const auto pass_on = []() -> task<std::shared_ptr<int>> { co_return co_await make_task<box>(); };
  CHECK(*ramie::run(pass_on) == 4);
  CHECK(ramie::run([]() -> task<std::string> { co_return "text"; }) == "text");
  CHECK(ramie::run([]() -> task<std::vector<int>> { co_return {}; }).empty());
}

TEST_CASE("a result is moved, never copied") {
  const leak_check leaks;
  const auto inner = []() -> task<tracked> {
    tracked local(5);
    co_return local;
  };
  const auto copies = tracked::copies();
  CHECK(ramie::run([&]() -> task<tracked> { co_return co_await inner(); }).value() == 5);
  CHECK(tracked::copies() == copies);
}

TEST_CASE("call() puts a result in a member or an optional, or drops it") {
  struct caller final : ramie::continuation_of<int> {
    static task<tracked> make(int value) { co_return tracked(value); }
    step resume() override {
      switch (pc++) {
        case 0:
          return call(make(1), plain);
        case 1:
          return call(make(20), maybe);
        case 2:
          return call(make(300));
        default:
          return done(plain.value() + maybe.value().value());
      }
    }
    tracked plain;
    std::optional<tracked> maybe;
  };
  const leak_check leaks;
  CHECK(ramie::run(make_task<caller>()) == 21);
}

TEST_CASE("through call() a hand-written frame reaches spawn, sleep, join, select and lambdas") {
  struct caller final : ramie::continuation_of<int> {
    step resume() override {
      switch (pc++) {
        case 0:
          return spawn(constant(1), child);
        case 1:
          return call(ramie::sleep_for(1h));
        case 2:
          return call(child.join(), joined);
        case 3:
          return call(ramie::select(idle.in.read(), ramie::after(1h)), won);
        case 4:
          return call([this] { return constant(joined + 10); }, joined);
        default:
          return done(joined + 100 * static_cast<int>(won.index()));
      }
    }
    ramie::channel_ends<int> idle = ramie::channel<int>();
    ramie::handle<int> child;
    std::variant<int, std::monostate> won;
    int joined = 0;
  };
  test_executor on = each_executor();
  CHECK(on.run(make_task<caller>()) == 111);
  CHECK(on->now().time_since_epoch() == 2h);
}

TEST_CASE("an exception travels through frames of both spellings to the one that catches it") {
  const leak_check leaks;
  const int period = GENERATE(0, 1, 2);
  const bool thrown_by_hand = GENERATE(false, true);
  test_executor on = each_executor();
  const std::string caught = on.run([&]() -> task<std::string> {
    task<int> thrower = thrown_by_hand ? make_task<fail_by_hand>() : fail("coroutine");
    std::string text;
    try {
      co_await nest(std::move(thrower), 5, period);
    } catch (const std::runtime_error& error) {
      text = error.what() + (", " + std::to_string(leaks.alive()) + " left");
    }
    co_await constant(0);  // the exception is not delivered again
    co_return text;
  });
  CHECK(caught == (thrown_by_hand ? "by hand, 0 left" : "coroutine, 0 left"));
}

TEST_CASE("an exception that no frame catches comes out of run, whatever its type") {
  const leak_check leaks;
  const int period = GENERATE(0, 1);
  test_executor on = each_executor();
  const auto throw_int = []() -> task<int> {
    throw 7;
    co_return 0;
  };
  CHECK_THROWS_AS(on.run(nest(throw_int(), 3, period)), int);
  CHECK_THROWS_WITH(on.run(make_task<fail_by_hand>()), "by hand");
}

TEST_CASE("try_call() hands the exception to the frame, and clears it on success") {
  struct careful final : ramie::continuation_of<std::string> {
    step resume() override {
      if (pc > 0) log += text_of(error) + ' ' + std::to_string(value) + "; ";
      switch (pc++) {
        case 0:
          return try_call(nest(fail("deep"), 3, 2), value, error);
        case 1:
          return try_call(constant(8), value, error);
        case 2:
          return try_call(make_task<fail_by_hand>(), error);
        default:
          return done(log);
      }
    }
    std::exception_ptr error;
    std::string log;
    int value = 1;
  };
  const leak_check leaks;
  test_executor on = each_executor();
  CHECK(on.run(make_task<careful>()) == "deep 1; (nothing was thrown) 8; by hand 8; ");
}

TEST_CASE("try_call() catches for that one call only") {
  struct once_careful final : ramie::continuation {
    step resume() override {
      if (pc++ == 0) return try_call(constant(0), error);
      return call(fail("second"));
    }
    std::exception_ptr error;
  };
  CHECK_THROWS_WITH(ramie::run(make_task<once_careful>()), "second");
}

TEST_CASE("a frame whose constructor throws leaves nothing behind") {
  struct unbuildable final : ramie::continuation {
    unbuildable() { throw std::runtime_error("constructor"); }
    step resume() override { return done(); }
    tracked witness;
  };
  const leak_check leaks;
  CHECK_THROWS_WITH(make_task<unbuildable>(), "constructor");
}

TEST_CASE("a frame may have other bases before continuation") {
  struct other_base {
    virtual ~other_base() = default;
    tracked number{6};
  };
  struct mixed final : other_base, ramie::continuation_of<int> {
    step resume() override { return pc++ == 0 ? yield() : done(number.value()); }
  };
  const leak_check leaks;
  CHECK(ramie::run(add_one(make_task<mixed>())) == 7);
}

TEST_CASE("the most derived resume() runs, though it is private, inherited or hides a base's") {
  // NOLINTNEXTLINE(readability-identifier-naming): a likely name for a template's parameter too.
  struct Frame : ramie::continuation_of<int> {
    step resume() override { return done(1); }
  };
  struct inherits final : Frame {};
  struct overrides final : Frame {
    step resume() override { return done(2); }
  };
  class conceals final : public Frame {
    step resume() override { return done(3); }
  };
  CHECK(ramie::run(make_task<inherits>()) == 1);
  CHECK(ramie::run(make_task<overrides>()) == 2);
  CHECK(ramie::run(make_task<conceals>()) == 3);
}

// Notes its own destruction.
class farewell {
 public:
  farewell(std::string& log, char name) : log_(log), name_(name) {}
  farewell(const farewell&) = delete;
  ~farewell() { log_ += name_; }

 private:
  std::string& log_;
  char name_;
};

task<> layer(std::string& log, char name, task<> callee) {
  const farewell note(log, name);
  try {
    co_await callee;
  } catch (...) {
    log += '!';
    throw;
  }
}

struct layer_by_hand final : ramie::continuation {
  layer_by_hand(std::string& log, char name, task<> inner)
      : note(log, name), callee(std::move(inner)) {}
  step resume() override { return pc++ == 0 ? call(std::move(callee)) : done(); }
  farewell note;
  task<> callee;
};

TEST_CASE("frames are destroyed once, callee first and with no exception, however a fibre ends") {
  const std::string ending = GENERATE("finished", "reaped", "cancelled", "executor destroyed");
  CAPTURE(ending);
  std::string log;
  test_executor on = each_executor();
  auto [out, in] = ramie::channel<int>();
  const auto wait = [](ramie::reader<int> source) -> task<> { co_await source.read(); };
  const auto fibre =
      on.spawn(layer(log, 'c', make_task<layer_by_hand>(log, 'b', layer(log, 'a', wait(in)))));
  CHECK(on.finish().stuck.size() == 1);
  CHECK(log.empty());

  if (ending == "finished") CHECK(out.try_write(1));
  if (ending == "reaped") out.reset();
  if (ending == "cancelled") fibre.cancel();
  if (ending == "executor destroyed") {
    on.destroy();
  } else {
    on.finish();
  }
  CHECK(log == "abc");
  CHECK(fibre.done());
}

}  // namespace
