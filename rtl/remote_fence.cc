#include <linux/membarrier.h>
#include <ramie/rtl/remote_fence.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <chrono>
#include <thread>

namespace ramie::detail {
namespace {

std::atomic<bool> kernel_fences{false};  // orders nothing

bool call_membarrier(int command) noexcept { return syscall(SYS_membarrier, command, 0, 0) == 0; }

}  // namespace

void enable_remote_fence() noexcept {
  kernel_fences.store(call_membarrier(MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED),
                      std::memory_order_relaxed);
}

bool has_remote_fence() noexcept { return kernel_fences.load(std::memory_order_relaxed); }

void remote_fence() noexcept {
  const int callers_error = errno;
  if (call_membarrier(MEMBARRIER_CMD_PRIVATE_EXPEDITED)) return;
  // A seccomp filter has come since. No processor holds a store back for as long as this sleep, and
  // a thread that is off its processor has made a fence on the way out.
  kernel_fences.store(false, std::memory_order_relaxed);
  std::this_thread::sleep_for(std::chrono::milliseconds(1));
  errno = callers_error;
}

}  // namespace ramie::detail
