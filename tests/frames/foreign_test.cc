#include <ramie/control/generator.h>

#include <atomic>
#include <coroutine>
#include <memory>
#include <random>
#include <sstream>
#include <stdexcept>
#include <thread>

#include "tests/support/errors.h"
#include "tests/support/matrix.h"
#include "tests/support/seed.h"
#include "tests/support/tracked.h"

using namespace std::chrono_literals;
using Catch::Contains;
using ramie::foreign;
using ramie::task;

// Another library, which knows nothing of ramie.
namespace other {

// Hands the suspended coroutine to whoever takes it.
class mailbox {
 public:
  std::coroutine_handle<> take() {
    void* taken = nullptr;
    while ((taken = held_.exchange(nullptr)) == nullptr) std::this_thread::yield();
    return std::coroutine_handle<>::from_address(taken);
  }
  void put(std::coroutine_handle<> waiting) { held_ = waiting.address(); }
  [[nodiscard]] bool is_full() const { return held_ != nullptr; }

 private:
  std::atomic<void*> held_{nullptr};
};

// Gives its value once it is resumed, or throws if that is negative.
class request : public std::suspend_always {
 public:
  request(mailbox& box, int value) : box_(&box), value_(value) {}
  void await_suspend(std::coroutine_handle<> waiting) const { box_->put(waiting); }
  tracked await_resume() {
    if (value_.value() < 0) throw std::runtime_error("refused");
    return std::move(value_);
  }

 private:
  mailbox* box_;
  tracked value_;
};

// Its await_suspend() gives what `Suspend` does. It cannot be moved.
template <class Suspend>
struct fixed : std::suspend_always {
  explicit fixed(Suspend how) : suspend(how) {}
  fixed(fixed&&) = delete;
  template <class Promise>
  auto await_suspend(std::coroutine_handle<Promise> waiting) {
    return suspend(waiting);
  }
  int await_resume() { return ++resumes; }

  Suspend suspend;
  int resumes = 0;
};

struct alignas(256) by_member : std::suspend_never {
  auto operator co_await() && {
    struct awaiter : std::suspend_never {
      std::unique_ptr<int>&& await_resume() { return std::move(owner->value); }
      by_member* owner;
    };
    *value += static_cast<int>(reinterpret_cast<std::uintptr_t>(this) % alignof(by_member));
    return awaiter{{}, this};
  }
  std::unique_ptr<int> value = std::make_unique<int>(4);
};

struct by_function {};
inline std::suspend_never operator co_await(by_function /*nothing*/) { return {}; }

}  // namespace other

namespace {

task<> until_asked(const other::mailbox& box) {
  while (!box.is_full()) co_await ramie::yield();
}

TEST_CASE("a foreign value or exception comes from any thread, and the fibre stays at home") {
  const leak_check leaks;
  test_executor on = each_executor();
  other::mailbox box;
  const std::jthread server([&] {
    for (int i = 0; i < 2; ++i) {
      const auto waiting = box.take();
      std::this_thread::sleep_for(2ms);  // time for run() to take the fibre for stuck
      waiting.resume();
    }
  });
  CHECK(on.run([&]() -> task<bool> {
    const tracked value = co_await foreign(other::request(box, 7));
    co_return value.value() == 7 && std::this_thread::get_id() != server.get_id();
  }));
  CHECK_THROWS_WITH(on.run(foreign(other::request(box, -5))), "refused");
}

TEST_CASE("foreign takes every form of awaitable") {
  using handle = std::coroutine_handle<>;
  CHECK(*ramie::run(foreign(other::by_member())) == 4);
  STATIC_REQUIRE(std::is_void_v<ramie::result_of<decltype(foreign(other::by_function()))>>);
  ramie::run(foreign(other::by_function()));

  other::fixed declines([](handle) { return false; });
  other::fixed transfers([](handle waiting) { return waiting; });
  CHECK(ramie::run(foreign(declines)) == 1);
  CHECK(ramie::run(foreign(transfers)) == 1);
  CHECK(declines.resumes + transfers.resumes == 2);

  const auto make = [] { return other::fixed([](handle waiting) { waiting.resume(); }); };
  CHECK(ramie::run(foreign(make)) == 1);

  other::fixed throws([](handle) { throw std::runtime_error("cannot start"); });
  CHECK_THROWS_WITH(ramie::run(foreign(throws)), "cannot start");
}

TEST_CASE("foreign waits that end at once take no machine stack") {
  other::fixed at_once([](std::coroutine_handle<> waiting) { waiting.resume(); });
  ramie::run([&]() -> task<> {
    for (int i = 0; i < 50'000; ++i) co_await foreign(at_once);
  });
  CHECK(at_once.resumes == 50'000);
}

TEST_CASE("a completion after a cancel, or after the executor has gone, is dropped") {
  const leak_check leaks;
  test_executor on = each_executor();
  const bool destroys = GENERATE(false, true);
  const int value = GENERATE(3, -3);
  other::mailbox box;
  const auto waiter = on.spawn(foreign(other::request(box, value)));
  if (destroys) {
    on.start();
    while (!box.is_full()) std::this_thread::yield();
    on.destroy();
  } else {
    on.run([&]() -> task<> {
      co_await until_asked(box);
      waiter.cancel();
    });
  }
  CHECK_THROWS_AS(waiter.result(), ramie::cancelled);
  CHECK(leaks.alive() == 1);
  std::jthread([&] { box.take().resume(); }).join();
  CHECK(leaks.alive() == 0);
}

TEST_CASE("a foreign wait can be timed out and selected, and starts only when it is awaited") {
  const leak_check leaks;
  test_executor on = each_executor();
  other::mailbox box;
  CHECK_FALSE(on.run(ramie::timeout(1h, foreign(other::request(box, 1)))));
  box.take().resume();

  CHECK(on.run(ramie::select(foreign(other::request(box, 1)), ramie::after(1h))).index() == 1);
  box.take().resume();

  on.run(ramie::select(ramie::when(false, foreign(other::request(box, 1))), ramie::otherwise()));
  CHECK_FALSE(box.is_full());

  auto [out, in] = ramie::channel<int>();
  const auto chooser = on.spawn(ramie::select(in.read(), foreign(other::request(box, 9))));
  on.run([&]() -> task<> {
    co_await until_asked(box);
    box.take().resume();  // from another fibre
  });
  CHECK(std::get<1>(chooser.result()).value() == 9);
}

TEST_CASE("hand-written frames and generators can wait for a foreign awaitable") {
  struct by_hand final : ramie::continuation_of<int> {
    ramie::step resume() override {
      return pc++ == 0 ? call(foreign(other::by_member()), value) : done(*value);
    }
    std::unique_ptr<int> value;
  };
  CHECK(ramie::run(ramie::make_task<by_hand>()) == 4);

  const auto values = []() -> ramie::control::generator<int> {
    const auto value = co_await foreign(other::by_member());
    co_yield *value;
  };
  CHECK(*values().begin() == 4);
}

TEST_CASE("a foreign wait is described, and fails if the other library destroys it") {
  const leak_check leaks;
  other::mailbox box;
  ramie::scheduler s;
  const auto waiter = s.spawn(foreign(other::request(box, 1)));
  CHECK(s.run_ready());
  CHECK_THAT((std::ostringstream() << s.snapshot()).str(), Contains("a foreign awaitable"));
  box.take().destroy();
  CHECK_THROWS_WITH(s.run(waiter.join()), Contains("destroyed before it had completed"));
}

TEST_CASE("what foreign gives is awaited once") {
  auto once = foreign(std::suspend_never());
  ramie::run(std::move(once));
  // NOLINTNEXTLINE(bugprone-use-after-move): that is the mistake.
  CHECK_MISUSE(ramie::run(std::move(once)), "already awaited");
}

TEST_CASE("a completion may coincide with a cancel or with the end of the executor") {
  const leak_check leaks;
  const auto workers = GENERATE(0U, 2U);
  std::minstd_rand random(test_seed());
  for (int round = 0; round < 100 * soak_factor(); ++round) {
    other::mailbox box;
    test_executor on(workers, {});
    const auto waiter = on.spawn(ramie::timeout(1us * (random() % 100), [&]() -> task<tracked> {
      co_return co_await foreign(other::request(box, round));
    }));
    std::jthread server([&](const std::stop_token& stop) {
      while (!box.is_full() && !stop.stop_requested()) std::this_thread::yield();
      if (box.is_full()) box.take().resume();
    });
    if (round % 2 == 0) {
      on.finish();
      if (const auto value = waiter.result()) CHECK(value->value() == round);
    } else {
      on.start();
    }
    on.destroy();
  }
}

}  // namespace
