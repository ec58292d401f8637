// On a scheduler, where every order is fixed. flexible_stress_test.cc has the threads.
#include <memory>
#include <vector>

#include "tests/control/helpers.h"

namespace {

using enum flexible_state;
using plain = flexible<>;
using unary = flexible<int(int)>;

struct with_system {
  // Logs `name` at each turn, and detaches.
  plain logger(const char* name, flexible_options options = {.spinning = true}) {
    const auto body = [this, name](plain::self& self) -> task<> {
      log += name;
      co_await self.detach();
    };
    return {system, body, options};
  }

  // Passivates before each detach, and logs its argument, or 0 for a kick.
  unary gate() {
    const auto body = [this](unary::self& self) -> task<> {
      const int given = self.is_attached() ? self.argument() : 0;
      log += std::to_string(given);
      if (given != 0) co_await self.passivate();
      co_await self.detach(-given);
    };
    return {system, body, {.spinning = true}};
  }

  template <class Job>
  auto start(Job job) {
    auto started = host.spawn(std::move(job));
    host.run_ready();
    return started;
  }

  template <class Coroutine>
  void kick(const Coroutine& target) {
    CHECK(target.kick());
    host.run_ready();
  }

  std::string log;
  ramie::scheduler host{{.virtual_time = true}};
  flexible_system system{host};
};

}  // namespace

TEST_CASE_METHOD(with_system, "a call with a parameter, a result and a resume prints 1234") {
  const unary n(system, [&](unary::self& self) -> task<> {
    log += std::to_string(self.argument() + 1);
    co_await self.detach(self.argument() + 2);
    log += std::to_string(self.argument() + 3);
  });
  const plain m(system, [&](plain::self& self) -> task<> {
    log += "1";
    const int result = co_await n.call(1);
    log += std::to_string(result);
    co_await self.resume(n);
  });
  const auto caller = start(m.call());
  CHECK(log == "1234");
  CHECK(n.state() == terminated);
  CHECK(m.state() == idle);
  CHECK(m.is_attached());
  CHECK_FALSE(caller.done());
  kick(m);
  CHECK(caller.done());
}

TEST_CASE_METHOD(with_system, "a kicker goes on, and waiting coroutines take turns in order") {
  const plain a = logger("a");
  const plain b = logger("b");
  const plain kicker(system, [&](plain::self& self) -> task<> {
    b.kick();
    a.kick();
    CHECK(a.state() == waiting);
    CHECK(kicker.state() == active);
    log += "1";
    co_await self.yield();
    log += "2";
  });
  kicker.kick();
  CHECK(host.run().stuck.empty());
  CHECK(log == "1ba2");
  CHECK_FALSE(kicker.kick());
}

TEST_CASE_METHOD(with_system, "calls and kicks to a busy coroutine queue in order") {
  const unary busy = gate();
  const plain inside(system, [&](plain::self&) -> task<> {
    const int result = co_await busy.call(3);
    log += std::to_string(result);
  });
  busy.kick();
  busy.kick();  // it is waiting, so this one queues
  const auto first = start(busy.call(1));
  const auto second = start(busy.call(2));
  kick(inside);
  CHECK(log == "001");
  CHECK(busy.queued() == 2);
  CHECK(inside.state() == calling);
  kick(inside);  // it is in the queue, so this cannot reach `busy`
  CHECK(inside.queued() == 1);

  for (int i = 0; i < 3; ++i) kick(busy);
  CHECK(log == "00123-3");
  CHECK(first.result() == -1);
  CHECK(second.result() == -2);
}

TEST_CASE_METHOD(with_system, "a kick from outside wakes a coroutine that was about to passivate") {
  const plain inner(system, [&](plain::self& self) -> task<> {
    co_await ramie::sleep_for(1s);
    for (const char* name : {"1", "2", "3"}) {
      co_await self.passivate();
      log += name;
    }
  });
  const plain outer(system, [&](plain::self&) -> task<> { co_await inner.call(); });
  const plain& target = GENERATE(false, true) ? outer : inner;
  const auto caller = start(target.call());
  const auto behind = start(error_from(target.call()));
  REQUIRE(inner.state() == active);
  target.kick();
  target.kick();
  host.run_for(2s);
  CHECK(log == "12");
  CHECK(target.queued() == 1);
  kick(target);
  CHECK(caller.done());
}

TEST_CASE_METHOD(with_system, "a kick from outside does not wake a call that begins after it") {
  const unary busy = gate();
  start(busy.call(1));
  const auto second = start(busy.call(2));
  busy.kick();
  kick(busy);
  CHECK_FALSE(second.done());
  kick(busy);
  CHECK(log == "120");
}

TEST_CASE_METHOD(with_system, "a kick from inside that queues waits until the caller is served") {
  const plain c(system, [&](plain::self& self) -> task<> {
    c.kick();
    co_await self.passivate();
    log += "answering ";
    co_await self.detach();
    log += "kicked";
  });
  start(c.call());
  CHECK(log.empty());
  kick(c);
  CHECK(log == "answering kicked");
}

TEST_CASE_METHOD(with_system, "kick, resume and call wake the end of a chain of callees") {
  const unary last = gate();
  const unary head(system, [&](unary::self& self) -> task<> {
    co_await last.call(7);
    log += self.is_attached() ? " attached" : " free";
    co_await self.detach(1);
    log += " again";
    co_await self.detach(2);
  });
  kick(head);
  CHECK(head.state() == calling);
  SECTION("kick") {
    kick(head);
    CHECK(log == "7 free");
  }
  SECTION("resume") {
    kick(plain(system, [&](plain::self& self) -> task<> { co_await self.resume(head); }));
    CHECK(log == "7 free");
  }
  SECTION("a coroutine's call attaches at once") {
    kick(plain(system, [&](plain::self&) -> task<> { co_await head.call(0); }));
    CHECK(log == "7 attached");
  }
  SECTION("a call from outside waits for the head to detach") {
    CHECK(start(head.call(0)).result() == 2);
    CHECK(log == "7 free again");
  }
}

TEST_CASE_METHOD(with_system, "a spinning coroutine keeps its caller from one round to the next") {
  int rounds = 0;
  const auto body = [&](unary::self& self) -> task<> {
    if (++rounds == self.argument()) co_await self.detach(rounds);
  };
  const unary spinner(system, body, {.spinning = true});
  CHECK(host.run(spinner.call(3)) == 3);
  CHECK(host.run(spinner.call(5)) == 5);
}

TEST_CASE_METHOD(with_system, "an attached-only coroutine ignores kicks unless it has a caller") {
  const plain choosy = logger("ran ", {.spinning = true, .attached_only = true});
  choosy.kick();
  kick(choosy);
  CHECK(log.empty());
  CHECK(choosy.state() == idle);
  host.run(choosy.call());
  CHECK(log == "ran ");
}

TEST_CASE_METHOD(with_system, "parameters and results are typed, and may be move-only") {
  using joiner = flexible<std::unique_ptr<std::string>(std::unique_ptr<int>, std::string)>;
  const auto body = [](joiner::self& self) -> task<std::unique_ptr<std::string>> {
    co_return std::make_unique<std::string>(std::to_string(*self.argument()) + self.argument<1>());
  };
  const joiner join(system, body, {.spinning = true});
  CHECK(*host.run(join.call(std::make_unique<int>(1), "st")) == "1st");
  CHECK(*host.run(join.call(std::make_unique<int>(2), "nd")) == "2nd");
}

TEST_CASE_METHOD(with_system, "an exception reaches the caller, and else comes out of run()") {
  const auto body = [](unary::self& self) -> task<int> {
    if (self.argument() < 0) throw std::domain_error("negative");
    co_return self.argument();
  };
  const unary checked(system, body, {.spinning = true});
  const unary relay(system, [&](unary::self& self) -> task<int> {
    co_return co_await checked.call(self.argument());
  });
  CHECK_THROWS_AS(host.run(relay.call(-1)), std::domain_error);
  CHECK(relay.state() == terminated);
  checked.kick();
  CHECK_THROWS_AS(host.run(), std::domain_error);
  CHECK(host.run(checked.call(4)) == 4);
}

TEST_CASE_METHOD(with_system, "a coroutine keeps its turn while it waits, in its own system only") {
  auto ends = ramie::channel<int>();
  const plain reader(system, [&](plain::self&) -> task<> {
    const int value = co_await ends.in.read();
    log += std::to_string(value);
  });
  flexible_system second(host);
  const plain writer(second, [&](plain::self&) -> task<> {
    co_await ramie::sleep_for(1h);
    co_await ends.out.write(1);
    co_await logger(" across").call();
  });
  reader.kick();
  logger(" peer").kick();
  host.run(writer.call());
  CHECK(log == "1 peer across");
}

TEST_CASE_METHOD(with_system, "a coroutine that is reaped leaves the rest of its system running") {
  const unary starving(system, [&](unary::self&) -> task<int> {
    const witness held(log, "reaped ");
    logger("peer").kick();
    const auto in = ramie::channel<int>().in;
    co_return co_await in.read();
  });
  CHECK_THROWS_AS(host.run(starving.call(0)), ramie::starved);
  host.run();
  CHECK(log == "reaped peer");
  CHECK(starving.state() == terminated);
}

TEST_CASE_METHOD(with_system, "a cancelled caller's call is dropped if it is still queued") {
  const unary busy = gate();
  const auto attached = start(busy.call(1));
  const auto queued = start(busy.call(2));
  const auto patient = start(busy.call(3));
  attached.cancel();
  queued.cancel();
  host.run_ready();
  kick(busy);
  kick(busy);
  CHECK(log == "13");
  CHECK(patient.result() == -3);
}

TEST_CASE_METHOD(with_system,
                 "the end of a system destroys its coroutines and frees their callers") {
  auto doomed = std::make_unique<flexible_system>(host);
  const auto hold = [&](const char* name, bool sleeps) {
    return plain(*doomed, [this, name, sleeps](plain::self& self) -> task<> {
      const witness held(log, name);
      if (sleeps) co_await ramie::sleep_for(1h);
      co_await self.passivate();
    });
  };
  const plain passive = hold("passive", false);
  const auto attached = start(error_from<ramie::cancelled>(passive.call()));
  const auto queued = start(error_from<ramie::cancelled>(passive.call()));
  const bool one_is_active = GENERATE(false, true);
  if (one_is_active) kick(hold("active ", true));
  doomed.reset();
  CHECK(host.run().stuck.empty());
  CHECK(log == (one_is_active ? "active passive" : "passive"));
  CHECK_THAT(attached.result(), Contains("cancelled"));
  CHECK_THAT(queued.result(), Contains("cancelled"));
  CHECK(passive.state() == terminated);
  CHECK_FALSE(passive.kick());
}

TEST_CASE_METHOD(with_system, "a coroutine's end refuses the calls that are queued") {
  const plain once(system, [](plain::self& self) -> task<> { co_await self.passivate(); });
  const auto served = start(once.call());
  const auto refused = start(error_from(once.call()));
  kick(once);
  CHECK_NOTHROW(served.result());
  CHECK_THAT(refused.result(), Contains("has terminated"));
}

TEST_CASE_METHOD(with_system, "misuse of a flexible coroutine is a usage_error") {
  flexible_system second(host);
  const auto do_nothing = [](auto& /*self*/) -> task<> { co_return; };
  const plain foreign(second, do_nothing);
  const unary mute(system, do_nothing);
  plain outer;
  const unary inner(system, [&](unary::self& self) -> task<int> {
    co_await expect_error(inner.call(0), "called itself");
    co_await expect_error(outer.call(), "one that waits for it");
    co_await expect_error(self.resume(foreign), "another system");
    co_await expect_error(ramie::timeout(1h, self.yield()), "outside its own turn");
    co_await expect_error(mute.call(0), "without the result");
    co_await expect_error(mute.call(0), "has terminated");
    co_await expect_error(self.resume(mute), "has terminated");
    co_await self.resume(outer);  // its own chain, so no more than a yield
    CHECK_THROWS_WITH(foreign.blocking_call(), Contains("from a fibre"));
    co_return 1;
  });
  CHECK_THROWS_WITH(outer.kick(), Contains("is empty"));
  outer = plain(system, [&](plain::self& self) -> task<> {
    CHECK_THROWS_WITH(self.arguments(), Contains("never been called"));
    co_await inner.call(0);
    log += "finished";
  });
  kick(outer);
  CHECK(log == "finished");
}
