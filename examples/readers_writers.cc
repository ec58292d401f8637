// A first-come, first-served readers-writers lock for plain threads, made of two flexible
// coroutines. They never run at once, so their counters need no lock, and the threads that have to
// wait do so in the queue of `acquire`.
#include <ramie/control/flexible.h>
#include <ramie/ramie.h>

#include <atomic>
#include <cstdint>
#include <iostream>
#include <latch>
#include <mutex>
#include <shared_mutex>
#include <thread>
#include <vector>

namespace {

class fair_lock {
 public:
  explicit fair_lock(ramie::pool& host) : system_(host) {}

  void lock() { acquire_.blocking_call(role::writer); }
  void unlock() { release_.blocking_call(role::writer); }
  void lock_shared() { acquire_.blocking_call(role::reader); }
  void unlock_shared() { release_.blocking_call(role::reader); }

 private:
  enum class role : std::uint8_t { reader, writer };
  using operation = ramie::control::flexible<void(role)>;

  // While it is passive it keeps its caller, and so holds back all who come later.
  ramie::task<> acquire(operation::self& self) {
    const role who = self.argument();
    while (writers_ > 0 || (who == role::writer && readers_ > 0)) co_await self.passivate();
    ++holders(who);
    co_await self.detach();
  }

  ramie::task<> release(operation::self& self) {
    if (--holders(self.argument()) == 0) acquire_.kick();
    co_await self.detach();
  }

  int& holders(role who) { return who == role::reader ? readers_ : writers_; }

  int readers_ = 0;
  int writers_ = 0;
  ramie::control::flexible_system system_;
  operation acquire_{system_,
                     [this](operation::self& self) { return acquire(self); },
                     {.spinning = true, .attached_only = true}};
  operation release_{
      system_, [this](operation::self& self) { return release(self); }, {.spinning = true}};
};

constexpr int readers = 4;
constexpr int writers = 2;
constexpr int rounds = 200;

}  // namespace

int main() {
  ramie::pool host(1);
  fair_lock lock(host);
  int debit = 0;  // the two agree, except in the middle of a write
  int credit = 0;
  std::atomic<int> reads = 0;
  std::atomic<int> torn = 0;
  std::latch all_reading(readers);

  const auto read = [&] {
    for (int round = 0; round < rounds; ++round) {
      const std::shared_lock guard(lock);
      if (round == 0) all_reading.arrive_and_wait();
      ++reads;
      if (debit != credit) ++torn;
    }
  };
  const auto write = [&] {
    for (int round = 0; round < rounds; ++round) {
      const std::lock_guard guard(lock);
      const int before = debit++;
      std::this_thread::yield();
      credit = before + 1;
    }
  };

  std::vector<std::jthread> threads;
  for (int i = 0; i < readers; ++i) threads.emplace_back(read);
  all_reading.wait();
  std::cout << readers << " readers held the lock together\n";
  for (int i = 0; i < writers; ++i) threads.emplace_back(write);
  threads.clear();
  std::cout << credit << " writes, " << reads << " reads, " << torn << " of them torn\n";
}
