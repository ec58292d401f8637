// A shared library that contains ramie. host.cc links or loads it, and loader.c loads it from C.
#include <ramie/sched/scheduler.h>

#include <array>
#include <utility>

#include "guest.h"

#ifdef GUEST_OFFLOADS
#include <ramie/io/offload.h>
#endif

namespace {

ramie::task<int> answer() {
#ifdef GUEST_OFFLOADS
  // The thread that makes this call is still there afterwards.
  co_return co_await ramie::io::offload([] { return 42; });
#else
  co_return 42;
#endif
}

// It is more than the C library could find room for in a plug-in that uses static thread-locals.
[[gnu::used]] thread_local std::array<char, 8 << 10> scratch;

ramie::task<> double_each(ramie::reader<int> in, ramie::writer<int> out) {
  while (auto value = co_await in.next()) co_await out.write(2 * *value);
}

int guest_run(ramie::task<int> job) { return ramie::run(std::move(job)); }

}  // namespace

const guest_functions guest{double_each, guest_run};

extern "C" [[gnu::visibility("default")]] int guest_answer() { return guest_run(answer()); }
