#include <vector>

#include "tests/control/helpers.h"

namespace {

using enum coroutine_state;

task<> detach_for_ever(sequencer& s) {
  for (;;) co_await s.detach();
}

task<> detach_from_depth(sequencer& s, int depth, int& returns) {
  if (depth == 0) {
    co_await s.detach();
  } else {
    co_await detach_from_depth(s, depth - 1, returns);
  }
  ++returns;
}

task<> hold_and_call(sequencer& s, std::string& log, const char* name, coroutine callee) {
  const witness held(log, name);
  co_await s.call(callee);
}

}  // namespace

TEST_CASE("two coroutines that resume each other print A1 B1 A2 B2 A3 STOP") {
  std::string log;
  sequencer s;
  coroutine a;
  coroutine b;
  const auto alternate = [&](char name, const coroutine& other) -> task<> {
    for (const char round : {'1', '2', '3'}) {
      log += {name, round, ' '};
      if (round != '3') co_await s.resume(other);
    }
  };
  a = coroutine(s, alternate('A', b));
  b = coroutine(s, alternate('B', a));
  ramie::run(s.resume(a));
  CHECK(log + "STOP" == "A1 B1 A2 B2 A3 STOP");
  CHECK(a.state() == terminated);
  CHECK(b.state() == detached);
}

TEST_CASE("a coroutine goes through the four states, and current() follows it") {
  sequencer s;
  std::vector<coroutine_state> seen;
  const coroutine c(s, [&]() -> task<> {
    seen.push_back(s.current().state());
    co_await s.detach();
    seen.push_back(s.current().state());
    co_await s.resume(s.current());  // no effect
    CHECK(s.current() == c);
  });
  ramie::run([&]() -> task<> {
    seen.push_back(c.state());
    co_await s.call(c);
    seen.push_back(c.state());
    CHECK_FALSE(s.current());
    co_await s.resume_main();  // no effect
    co_await s.resume(c);
    seen.push_back(c.state());
  });
  CHECK(seen == std::vector{detached, attached, detached, resumed, terminated});
}

TEST_CASE("a chain of attached coroutines is suspended and goes on as one") {
  std::string log;
  sequencer s;
  const coroutine inner(s, [&]() -> task<> {
    co_await s.resume_main();
    log += "inner ";
  });
  const coroutine head(s, [&]() -> task<> {
    co_await s.call(inner);
    log += "head ";
  });
  ramie::run(s.resume(head));
  CHECK(head.state() == detached);
  CHECK(inner.state() == attached);
  ramie::run(s.call(head));
  CHECK(log == "inner head ");
}

TEST_CASE("a resumed coroutine detaches to the end of the main program's chain") {
  std::string log;
  sequencer s;
  const coroutine other(s, detach_for_ever(s));
  const coroutine called(s, [&]() -> task<> {
    co_await s.resume(other);
    log += "called ";
  });
  ramie::run([&]() -> task<> {
    co_await s.call(called);
    log += "main";
  });
  CHECK(log == "called main");
}

TEST_CASE("a coroutine is suspended from deep inside nested calls") {
  sequencer s;
  int returns = 0;
  const coroutine c(s, detach_from_depth(s, very_deep, returns));
  ramie::run(s.call(c));
  CHECK(returns == 0);
  SECTION("and goes on there") {
    ramie::run(s.call(c));
    CHECK(returns == very_deep + 1);
  }
  SECTION("and is destroyed there") { CHECK(c.state() == detached); }
}

TEST_CASE("each misuse of call, resume and detach is a usage_error that changes nothing") {
  sequencer s;
  sequencer elsewhere;
  const coroutine none;
  const coroutine foreign(elsewhere, detach_for_ever(elsewhere));
  const coroutine over(s, []() -> task<> { co_return; });
  const coroutine callee(s, [&]() -> task<> {
    co_await expect_error(s.call(s.current()), "call() of an attached");
    co_await expect_error(s.resume(s.current()), "resume() of an attached");
    co_await expect_error(ramie::timeout(1h, s.detach()), "outside the coroutine");
    co_await s.resume_main();
  });
  const coroutine head(s, [&]() -> task<> {
    co_await expect_error(s.call(s.current()), "call() of a resumed");
    co_await s.call(callee);
  });
  ramie::run([&]() -> task<> {
    co_await s.call(over);
    co_await s.resume(head);
    co_await expect_error(s.call(none), "call() of an empty");
    co_await expect_error(s.resume(none), "resume() of an empty");
    co_await expect_error(s.call(callee), "call() of an attached");
    co_await expect_error(s.resume(callee), "resume() of an attached");
    co_await expect_error(s.call(over), "call() of a terminated");
    co_await expect_error(s.resume(over), "resume() of a terminated");
    co_await expect_error(s.call(foreign), "another sequencer");
    co_await expect_error(s.detach(), "in the main program");
    co_await s.call(head);
  });
  CHECK(head.state() == terminated);
  CHECK_THROWS_AS(none.state(), ramie::usage_error);
  CHECK_THROWS_AS(coroutine(s, task<>()), ramie::usage_error);
}

TEST_CASE("one sequencer's coroutine may be suspended along with another's") {
  std::string log;
  sequencer outer;
  sequencer inner;
  const coroutine passenger(inner, [&]() -> task<> {
    co_await outer.detach();
    log += "passenger ";
    co_await inner.detach();
  });
  const coroutine carrier(outer, [&]() -> task<> {
    co_await inner.call(passenger);
    log += "carrier";
  });
  ramie::run([&]() -> task<> {
    co_await outer.call(carrier);
    co_await expect_error(inner.detach(), "outside the coroutine");
  });
  ramie::run(outer.call(carrier));
  CHECK(log == "passenger carrier");
}

TEST_CASE("an exception terminates its coroutine and goes where detach would") {
  const bool resumes = GENERATE(false, true);
  sequencer s;
  const coroutine c(s, [&]() -> task<> {
    co_await s.detach();
    throw std::runtime_error("thrown inside");
  });
  ramie::run([&]() -> task<> {
    co_await s.call(c);
    auto again = resumes ? ramie::as_task(s.resume(c)) : ramie::as_task(s.call(c));
    co_await expect_error<std::runtime_error>(std::move(again), "thrown inside");
    CHECK_FALSE(s.current());
  });
  CHECK(c.state() == terminated);
}

TEST_CASE("channels and timers work inside a coroutine, on a scheduler and on a pool") {
  int sum = 0;
  const auto program = [&]() -> task<> {
    auto ends = ramie::channel<int>();
    const auto feed = [](ramie::writer<int> out) -> task<> {
      for (int i = 1; i <= 1000; ++i) co_await out.write(i);
    };
    co_await ramie::spawn(feed(std::move(ends.out)));
    sequencer s;
    const coroutine adder(s, [&]() -> task<> {
      co_await ramie::sleep_for(1us);
      while (const auto value = co_await ends.in.next()) {
        sum += *value;
        co_await s.detach();
      }
    });
    while (adder.state() != terminated) co_await s.call(adder);
  };
  GENERATE(false, true) ? ramie::pool(2).run(program) : ramie::run(program);
  CHECK(sum == 500'500);
}

TEST_CASE("a fibre that is reaped or cancelled takes its operating coroutines, callee first") {
  std::string log;
  auto ends = ramie::channel<int>();
  sequencer s;
  const coroutine bystander(s, detach_for_ever(s));
  const coroutine reading(s, [&]() -> task<> {
    const witness held(log, "reading ");
    co_await ends.in.read();
  });
  const coroutine head(s, hold_and_call(s, log, "head ", reading));
  const coroutine called(s, [&]() -> task<> {
    const witness held(log, "called ");
    co_await s.call(bystander);
    co_await s.resume(head);
  });
  {
    ramie::scheduler host;
    const auto fibre = host.spawn(hold_and_call(s, log, "main", called));
    CHECK(host.run().stuck.size() == 1);
    SECTION("reaped") {
      ends.out.reset();
      CHECK(host.run().reaped == 1);
    }
    SECTION("cancelled") {
      fibre.cancel();
      CHECK(host.run().cancelled == 1);
    }
    SECTION("destroyed with its scheduler") {}
  }
  CHECK(log == "reading head called main");
  CHECK(head.state() == terminated);
  CHECK_FALSE(s.current());
  ramie::run(s.call(bystander));
  CHECK(bystander.state() == detached);
}

TEST_CASE("coroutines that pass control for ever starve no timer and can be cancelled") {
  sequencer s;
  const coroutine c(s, detach_for_ever(s));
  const auto spin = [&]() -> task<> {
    for (;;) co_await s.call(c);
  };
  CHECK_FALSE(ramie::run(ramie::timeout(1ms, spin)));
}

TEST_CASE("a detached chain is destroyed with its last handle, callee first") {
  std::string log;
  sequencer s;
  const auto park = [&]() -> task<> {
    const witness held(log, "inner ");
    co_await s.resume_main();
  };
  coroutine head(s, hold_and_call(s, log, "head", coroutine(s, park)));
  ramie::run(s.resume(head));
  CHECK(log.empty());
  head = {};
  CHECK(log == "inner head");
}

TEST_CASE("a coroutine that has lost its last handle runs on until it detaches") {
  std::string log;
  sequencer s;
  coroutine c(s, [&]() -> task<> {
    const witness held(log, "gone ");
    c = {};
    log += "running ";
    co_await s.detach();
  });
  ramie::run([&]() -> task<> {
    co_await s.call(c);
    log += "main";
  });
  CHECK(log == "running gone main");
}

TEST_CASE("a sequencer destroys coroutines that keep themselves alive") {
  std::string log;
  coroutine outliving;
  {
    sequencer s;
    outliving = coroutine(s, [&]() -> task<> {
      const witness held(log, "gone");
      const coroutine itself = s.current();
      co_await s.detach();
    });
    ramie::run(s.call(outliving));
  }
  CHECK(log == "gone");
  CHECK(outliving.state() == terminated);
}

TEST_CASE("long chains of attachment and of ownership take no machine stack") {
  std::string log;
  sequencer s;
  coroutine head(s, s.resume_main());
  for (int i = 0; i < very_deep; ++i) head = coroutine(s, hold_and_call(s, log, ".", head));
  SECTION("never started") {
    head = {};
    CHECK(log.empty());
  }
  SECTION("suspended") {
    ramie::run(s.resume(head));
    head = {};
    CHECK(log.size() == very_deep);
  }
  SECTION("run to their end") {
    ramie::run(s.resume(head));
    ramie::run(s.call(head));
    CHECK(log.size() == very_deep);
  }
}

TEST_CASE("hand-written frames call and detach") {
  struct counter final : ramie::continuation {
    counter(sequencer& system, int& total) : s(system), count(total) {}
    ramie::step resume() override { return ++count < 3 ? call(s.detach()) : done(); }
    sequencer& s;
    int& count;
  };
  struct caller final : ramie::continuation_of<int> {
    ramie::step resume() override {
      return callee.state() == terminated ? done(count) : call(s.call(callee));
    }
    int count = 0;
    sequencer s;
    coroutine callee{s, ramie::make_task<counter>(s, count)};
  };
  CHECK(ramie::run(ramie::make_task<caller>()) == 3);
}

TEST_CASE("a call and a detach allocate nothing") {
  ramie::run([]() -> task<> {
    sequencer s;
    const coroutine c(s, detach_for_ever(s));
    const auto before = ramie::detail::allocations_left();
    for (int i = 0; i < 100; ++i) co_await s.call(c);
    CHECK(ramie::detail::allocations_left() == before);
  });
}
