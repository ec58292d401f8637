// Passes tasks and channels to its shared library, and back. It succeeds if the values arrive.
#include <dlfcn.h>
#include <ramie/sched/scheduler.h>

#include <utility>

#include "guest.h"

namespace {

const guest_functions* find_guest() {
#ifdef PLUG_IN
  void* const library = ::dlopen(PLUG_IN, RTLD_NOW);
  return static_cast<guest_functions*>(library != nullptr ? ::dlsym(library, "guest") : nullptr);
#else
  return &guest;
#endif
}

ramie::task<int> ask(const guest_functions& other, int question) {
  auto there = ramie::channel<int>();
  auto back = ramie::channel<int>();
  co_await ramie::spawn(other.double_each(std::move(there.in), std::move(back.out)));
  co_await there.out.write(question);
  co_return co_await back.in.read();
}

}  // namespace

int main() {
  const guest_functions* const other = find_guest();
  if (other == nullptr) return 2;
  return ramie::run(ask(*other, 1)) == 2 && other->run(ask(*other, 2)) == 4 ? 0 : 1;
}
