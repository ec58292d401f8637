// Passes tasks and channels to its shared library, and back. It succeeds if the values arrive.
#include <ramie/sched/scheduler.h>

#include <utility>

#include "guest.h"

namespace {

ramie::task<int> ask(int question) {
  auto there = ramie::channel<int>();
  auto back = ramie::channel<int>();
  co_await ramie::spawn(guest_double(std::move(there.in), std::move(back.out)));
  co_await there.out.write(question);
  co_return co_await back.in.read();
}

}  // namespace

int main() { return ramie::run(ask(1)) == 2 && guest_run(ask(2)) == 4 ? 0 : 1; }
