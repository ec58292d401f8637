// This looks for exit() among its callers. Being told instead, by atexit() or by the destructor of
// a thread_local, would need memory on each thread, and the C library aborts if there is none.
#include <pthread.h>
#include <ramie/rtl/worker/worker.h>
#include <ramie/sched/run/exiting.h>
#include <sys/syscall.h>
#include <unistd.h>
#include <unwind.h>

#include <cstdlib>
#include <ctime>

namespace ramie::detail {

bool is_exiting_abruptly() noexcept {
  if (this_worker == nullptr && ::syscall(SYS_gettid) == ::getpid()) return false;
  const auto look_at = [](_Unwind_Context* caller, void* is_exit) {
    if (_Unwind_GetRegionStart(caller) != reinterpret_cast<_Unwind_Ptr>(&std::exit)) {
      return _URC_NO_REASON;
    }
    *static_cast<bool*>(is_exit) = true;
    return _URC_END_OF_STACK;
  };
  bool found = false;
  _Unwind_Backtrace(look_at, &found);
  return found;
}

void give_a_second_to(std::span<std::thread> threads) noexcept {
  timespec limit{};
  ::clock_gettime(CLOCK_REALTIME, &limit);
  ++limit.tv_sec;
  for (std::thread& thread : threads) {
    if (thread.get_id() == std::this_thread::get_id()) continue;
    ::pthread_timedjoin_np(thread.native_handle(), nullptr, &limit);
  }
}

}  // namespace ramie::detail
