// Whatever holds the only pointer to something, the collector keeps it.
#include <ramie/io/stream.h>

#include <any>
#include <array>
#include <catch2/catch.hpp>
#include <chrono>
#include <exception>
#include <functional>
#include <map>
#include <memory>
#include <thread>
#include <vector>

#include "tests/gc/witness.h"
#include "tests/support/matrix.h"

using namespace std::chrono_literals;
using ramie::task;

namespace {

using object = witness::token;
using objects = std::array<object*, many>;

[[gnu::noinline]] void fill(objects& place, const witness& seen) {
  for (object*& each : place) each = gc::make<object>(seen.issue());
}

objects global_objects;
thread_local objects local_objects;

// Keeps an object in its frame across `operation`.
template <class Operation>
task<> hold(object* given, Operation operation, std::atomic<int>& woken) {
  object* const volatile held = given;
  co_await std::move(operation);
  if (held != nullptr) ++woken;
}

struct parcel {
  explicit parcel(const witness& seen) { fill(contents, seen); }
  objects contents{};
};

}  // namespace

TEST_CASE("a global or a thread-local keeps an object, on the main thread and on others") {
  const witness seen;
  const bool global = GENERATE(false, true);
  int while_held = -1;
  const auto trial = [&] {
    objects& place = global ? global_objects : local_objects;
    fill(place, seen);
    std::thread(collect_and_reuse).join();
    while_held = seen.deaths();
    place = {};
  };
  GENERATE(false, true) ? std::thread(trial).join() : trial();
  CHECK(while_held == 0);
  gc::collect();
  CHECK(seen.deaths() >= nearly_all);
}

TEST_CASE("ordinary containers and smart pointers keep objects") {
  const witness seen;
  {
    std::vector<object*> row;
    std::map<int, std::shared_ptr<object*>> table;
    std::vector<std::any> closures;
    for (int i = 0; i < many; ++i) {
      row.push_back(gc::make<object>(seen.issue()));
      table[i] = std::make_shared<object*>(gc::make<object>(seen.issue()));
      closures.emplace_back(
          std::function([held = gc::make<object>(seen.issue())] { return held; }));
    }
    const auto array = std::make_unique<objects[]>(1);
    fill(array[0], seen);
    collect_and_reuse();
    CHECK(seen.deaths() == 0);
    CHECK(std::ranges::count(array[0], nullptr) == 0);
  }
  gc::collect();
  CHECK(seen.deaths() >= 4 * nearly_all);
}

TEST_CASE("a vector keeps tasks that have not started, and ends") {
  std::vector<task<int>> tasks;
  std::vector<std::unique_ptr<ramie::reader<int>>> ends;
  const auto give = [](const int* value) -> task<int> { co_return *value; };
  for (int i = 0; i < many; ++i) {
    tasks.push_back(give(gc::make<int>(i)));
    auto [out, in] = ramie::channel<int>(1);
    CHECK(out.try_write(i));
    ends.push_back(std::make_unique<ramie::reader<int>>(std::move(in)));
  }
  collect_and_reuse();
  for (int i = 0; i < many; ++i) {
    CHECK(ramie::run(std::move(tasks[i])) == i);
    CHECK(ends[i]->try_read() == i);
  }
}

TEST_CASE("an exception keeps objects while it flies, is handled or is stored") {
  struct collects_on_the_way {
    ~collects_on_the_way() { collect_and_reuse(); }
  };
  const witness seen;
  std::exception_ptr stored;
  try {
    const collects_on_the_way guard;
    throw parcel(seen);
  } catch (...) {
    collect_and_reuse();
    stored = std::current_exception();
  }
  collect_and_reuse();
  try {
    const collects_on_the_way guard;
    std::rethrow_exception(std::exchange(stored, nullptr));
  } catch (const parcel&) {
    CHECK(seen.deaths() == 0);
  }
  gc::collect();
  CHECK(seen.deaths() >= nearly_all);
}

TEST_CASE("a channel's tagged word keeps the fibres that wait, and their values") {
  const witness seen;
  const auto kind = each_channel();
  auto ends = kind.make<object*>();
  const auto send = [&](ramie::writer<object*> out) -> task<> {
    co_await out.write(gc::make<object>(seen.issue()));
  };
  each_executor().run([&]() -> task<> {
    for (int i = 0; i < many; ++i) co_await ramie::spawn(send(ends.out));
    co_await settle();
    collect_and_reuse();
    co_await settle();
    if (seen.deaths() != 0) throw std::runtime_error("a value in flight was collected");
    for (int i = 0; i < many; ++i) co_await ends.in.read();
  });
  gc::collect();
  CHECK(seen.deaths() >= nearly_all);
}

TEST_CASE("a buffer keeps its values, up to its last word") {
  const witness seen;
  std::vector<ramie::reader<object*>> ends;
  const stress_scope calm(0);
  for (int capacity = 1; capacity <= many; ++capacity) {
    auto [out, in] = ramie::channel<object*>(capacity);
    for (int i = 1; i < capacity; ++i) static_cast<void>(out.try_write(nullptr));
    CHECK(out.try_write(gc::make<object>(seen.issue())));
    ends.push_back(std::move(in));
  }
  collect_and_reuse();
  CHECK(seen.deaths() == 0);
  ends.clear();
  gc::collect();
  CHECK(seen.deaths() >= nearly_all);
}

TEST_CASE("a ready list or a timer keeps a fibre") {
  const witness seen;
  std::atomic<int> woken = 0;
  int while_waiting = -1;
  test_executor on(0);
  for (int i = 0; i < many; ++i) {
    on.spawn(hold(gc::make<object>(seen.issue()), ramie::yield(), woken));
    on.spawn(hold(gc::make<object>(seen.issue()), ramie::sleep_for(1h), woken));
  }
  collect_and_reuse();  // they are in the mail
  on.spawn([&]() -> task<> {
    collect_and_reuse();
    while_waiting = seen.deaths();
    co_return;
  });
  const ramie::report report = on.finish();
  CHECK(while_waiting == 0);
  CHECK(woken == 2 * many);
  CHECK(report.collected == 0);
  gc::collect();
  CHECK(seen.deaths() >= 2 * nearly_all);
}

TEST_CASE("the poller keeps a fibre") {
  const witness seen;
  std::atomic<int> woken = 0;
  const auto hold_and_wait = [&](ramie::io::descriptor in) -> task<> {
    co_await hold(gc::make<object>(seen.issue()), in.readable(), woken);
  };
  auto pipe = ramie::io::pipe();
  ramie::scheduler s;
  for (int i = 0; i < many; ++i) s.spawn(hold_and_wait(pipe.in));
  pipe.in = {};
  s.run_ready();
  collect_and_reuse();
  s.run_ready();
  CHECK(seen.deaths() == 0);
  s.run(pipe.out.write("x"));
  CHECK(woken == many);
  gc::collect();
  CHECK(seen.deaths() >= nearly_all);
}
