// Trono's Santa Claus problem. Santa sleeps until all nine reindeer are back, or three of his ten
// elves need advice, and the reindeer come first. Each reindeer and elf is a thread. Santa and his
// doors are flexible coroutines of one system, which is all the synchronisation there is.
#include <ramie/control/flexible.h>
#include <ramie/ramie.h>

#include <chrono>
#include <cstddef>
#include <iostream>
#include <random>
#include <thread>
#include <utility>
#include <vector>

namespace {

using ramie::task;
using ramie::control::flexible;
using ramie::control::flexible_options;
using ramie::control::flexible_system;

// Visitors of one kind, whom Santa sees in groups of one size.
class visitors {
 public:
  visitors(flexible_system& house, const flexible<>& santa, std::size_t group_size, int meetings)
      : house_(house), santa_(santa), group_size_(group_size), meetings_left_(meetings) {}

  // For a visitor's thread. Returns after the meeting, or gives false if there will be no more.
  bool visit(int name) {
    bell_.blocking_call();
    if (!way_in_.blocking_call(name)) return false;
    way_out_.blocking_call();
    return true;
  }

  // The rest is for Santa.
  [[nodiscard]] bool have_meetings_left() const { return meetings_left_ > 0; }
  [[nodiscard]] bool are_ready() const { return have_meetings_left() && waiting_ >= group_size_; }

  task<> meet(flexible<>::self& santa, const char* business) {
    waiting_ -= group_size_;
    to_let_in_ = group_size_;
    way_in_.kick();
    while (to_let_in_ > 0) co_await santa.passivate();

    std::cout << business;
    for (const int name : std::exchange(present_, {})) std::cout << ' ' << name;
    std::cout << '\n';

    to_let_out_ = group_size_;
    way_out_.kick();
    while (to_let_out_ > 0) co_await santa.passivate();
    if (--meetings_left_ == 0) way_in_.kick();
  }

 private:
  task<> ring(flexible<>::self& self) {
    ++waiting_;
    santa_.kick();
    co_await self.detach();
  }

  task<bool> let_in(flexible<bool(int)>::self& self) {
    while (to_let_in_ == 0) {
      if (!have_meetings_left()) co_return false;
      co_await self.passivate();
    }
    present_.push_back(self.argument());
    if (--to_let_in_ == 0) santa_.kick();
    co_return true;
  }

  task<> let_out(flexible<>::self& self) {
    while (to_let_out_ == 0) co_await self.passivate();
    if (--to_let_out_ == 0) santa_.kick();
    co_await self.detach();
  }

  flexible_system& house_;
  const flexible<>& santa_;
  std::size_t group_size_;
  int meetings_left_;
  std::size_t waiting_ = 0;
  std::size_t to_let_in_ = 0;
  std::size_t to_let_out_ = 0;
  std::vector<int> present_;

  static constexpr flexible_options door{.spinning = true, .attached_only = true};
  flexible<> bell_{house_, [this](auto& self) { return ring(self); }, door};
  flexible<bool(int)> way_in_{house_, [this](auto& self) { return let_in(self); }, door};
  flexible<> way_out_{house_, [this](auto& self) { return let_out(self); }, door};
};

void live(visitors& kind, int name) {
  std::minstd_rand random(name);
  do {
    std::this_thread::sleep_for(std::chrono::microseconds(random() % 1000));
  } while (kind.visit(name));
}

}  // namespace

int main() {
  ramie::pool host(1);
  flexible_system house(host);
  flexible<> santa;
  visitors reindeer(house, santa, 9, 4);
  visitors elves(house, santa, 3, 12);

  santa = flexible<>(house, [&](flexible<>::self& self) -> task<> {
    while (reindeer.have_meetings_left() || elves.have_meetings_left()) {
      if (reindeer.are_ready()) {
        co_await reindeer.meet(self, "Santa delivers toys with reindeer");
      } else if (elves.are_ready()) {
        co_await elves.meet(self, "Santa advises elves");
      } else {
        co_await self.passivate();
      }
    }
    std::cout << "Santa retires\n";
  });

  std::vector<std::jthread> threads;
  for (int name = 1; name <= 9; ++name) threads.emplace_back(live, std::ref(reindeer), name);
  for (int name = 1; name <= 10; ++name) threads.emplace_back(live, std::ref(elves), name);
  threads.clear();
  host.wait();
}
