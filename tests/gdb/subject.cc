// The program that gdb_test.py looks into. A comment such as `// @take` names its line.
//
//   subject waits     stops with a fibre in each kind of wait, on a scheduler and on a pool
//   subject crash     crashes below a coroutine and a hand-written frame, on a pool
//   subject transfer  crashes while a value moves from one fibre to another
//   subject crowd     stops with a million fibres, and one that is 100,000 frames deep
//   subject sanitized succeeds if it was built with a sanitizer, which makes a core file too large
#include <ramie/io/stream.h>
#include <ramie/ramie.h>

#include <chrono>
#include <csignal>
#include <cstdlib>
#include <exception>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

// What the printers are tried on.
struct exhibits {
  ramie::channel_ends<int> jobs = ramie::channel<int>("jobs");
  ramie::channel_ends<std::string> full = ramie::shared_channel<std::string>(1);
  ramie::channel_ends<int> failed = ramie::channel<int>(8);
  ramie::reader<int> no_reader;
  ramie::task<int> coroutine, by_hand, no_task;
  ramie::handle<int> waiting, finished;
  ramie::handle<> cancelled, no_handle;
};
exhibits* volatile shown = nullptr;

namespace {

using namespace std::chrono_literals;
using ramie::task;

struct middle final : ramie::continuation_of<int> {
  explicit middle(task<int> inner) : callee(std::move(inner)) {}

  ramie::step resume() override {
    RAMIE_BEGIN;
    RAMIE_AWAIT(yield());
    RAMIE_AWAIT(call(std::move(callee), result));  // @middle
    return done(result);
    RAMIE_END;
  }

  task<int> callee;
  int result = 0;
};

task<int> take(ramie::reader<int> in) {
  co_return co_await in.read();  // @take
}

task<int> descend(int depth, task<int> last) {
  if (depth > 0) last = descend(depth - 1, std::move(last));
  co_return co_await last;  // @descend
}

task<int> stacked(task<int> last) { return descend(2, ramie::make_task<middle>(std::move(last))); }

struct stopper final : ramie::continuation {
  ramie::step resume() override {
    RAMIE_BEGIN;
    while (++turns < 3) RAMIE_AWAIT(yield());
    static_cast<void>(std::raise(SIGTRAP));  // @stop
    std::_Exit(0);
    RAMIE_END;
  }

  int turns = 0;
};

void wait_in_every_way() {
  exhibits all;
  shown = &all;
  const ramie::reader<int>& jobs = all.jobs.in;
  static_cast<void>(all.full.out.try_write("first") && all.failed.out.try_write(1));
  all.failed.out.fail(std::make_exception_ptr(std::runtime_error("failed")));
  all.coroutine = take(jobs);
  all.by_hand = ramie::make_task<middle>(task<int>());

  ramie::pool workers(2);
  auto pooled = ramie::channel<int>();
  workers.spawn("pooled", stacked(take(pooled.in)));
  workers.wait();

  ramie::scheduler s;
  ramie::mutex door("door");
  ramie::semaphore seats(1);
  ramie::broadcast<int> news("news", 1);
  auto pipe = ramie::io::pipe();
  all.waiting = s.spawn("stacked", stacked(take(jobs)));
  all.finished = s.spawn([]() -> task<int> { co_return 1; });
  all.cancelled = s.spawn(ramie::yield());
  all.cancelled.cancel();
  s.spawn("a \"b\"\n\xff\xc3\xa9", all.full.out.write("second"));
  s.spawn("joins", all.waiting.join());
  s.spawn("selects", [&]() -> task<> {
    co_await ramie::select(jobs.read(), ramie::when(false, ramie::after(1h)), ramie::after(1h));
  });
  s.spawn("any", [&]() -> task<> {
    const std::vector<ramie::reader<int>> both(2, jobs);
    co_await ramie::read_any(both);
  });
  s.spawn("parent", ramie::all(take(jobs), take(jobs)));
  s.spawn("holds", [&]() -> task<> {
    const auto guard = co_await door.lock();
    const auto seat = co_await seats.acquire();
    co_await ramie::sleep_for(ramie::duration::max());
  });
  s.spawn("locks", door.lock());
  s.spawn("acquires", seats.acquire());
  s.spawn("subscribes", take(news.subscribe()));
  s.spawn("reads", [&]() -> task<> {
    char byte = 0;
    co_await pipe.in.read_some({&byte, 1});
  });
  s.spawn("times", ramie::timeout(1h, take(jobs)));
  s.spawn("yields", []() -> task<> {
    for (;;) co_await ramie::yield();
  });
  s.spawn("stops", ramie::make_task<stopper>());
  s.run();
}

[[gnu::noinline]] int load(const volatile int* from) {
  return *from;  // @load
}

task<int> crash(const int* nowhere) {
  co_await ramie::yield();
  co_return load(nowhere) + 1;  // @crash
}

struct fragile {
  fragile() = default;
  fragile(fragile&& other) noexcept : from(other.from) { load(from); }

  static constexpr int zero = 0;
  const int* from = &zero;
};

// A scheduler has made the reader its running fibre by the time that the writer moves the value.
void crash_in_a_transfer(const int* nowhere) {
  auto [out, in] = ramie::channel<fragile>();
  ramie::scheduler s;
  s.spawn("reader", [&from = in]() -> task<> {
    for (;;) co_await from.read();
  });
  s.spawn("writer", [&to = out, nowhere]() -> task<> {
    for (int round = 0;; ++round) {
      fragile next;
      if (round == 3) next.from = nowhere;
      co_await to.write(std::move(next));  // @send
    }
  });
  s.run();
}

void gather_a_crowd() {
  auto jobs = ramie::channel<int>();
  ramie::scheduler s;
  s.spawn("deep", descend(99'999, take(jobs.in)));
  for (int i = 0; i < 1'000'000; ++i) s.spawn(take(jobs.in));
  s.spawn("stops", ramie::make_task<stopper>());
  s.run();
}

}  // namespace

int main(int argc, char** argv) {
  const std::string_view scene = argc == 2 ? argv[1] : "";
  if (scene == "waits") wait_in_every_way();
  const auto* const nowhere = reinterpret_cast<const int*>(shown);
  if (scene == "crash") ramie::pool(2).run(stacked(crash(nowhere)));
  if (scene == "transfer") crash_in_a_transfer(nowhere);
  if (scene == "crowd") gather_a_crowd();
#if defined(RAMIE_ADDRESS_SANITIZER) || defined(RAMIE_THREAD_SANITIZER)
  if (scene == "sanitized") return 0;
#endif
  return 1;
}
