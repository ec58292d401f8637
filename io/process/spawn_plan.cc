// posix_spawn cannot mark a child, and only in recent versions of glibc can it change the directory
// or close the other descriptors. So this does what that does, with vfork(). Until its exec the
// child runs in the parent's memory, and must keep to system calls.
#include <fcntl.h>
#include <ramie/io/process/spawn_plan.h>
#include <ramie/io/system_call.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <charconv>
#include <csignal>
#include <cstdint>
#include <cstring>

namespace ramie::detail {
namespace {

// Gives false if it cannot list them.
bool hide_listed_descriptors() noexcept {
  const int folder = ::open("/proc/self/fd", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (folder < 0) return false;
  constexpr std::size_t size_offset = 16;  // in a linux_dirent64
  constexpr std::size_t name_offset = 19;
  alignas(std::uint64_t) std::array<char, 2048> entries{};
  for (long end = 0; (end = ::syscall(SYS_getdents64, folder, &entries, entries.size())) > 0;) {
    std::uint16_t size = 0;
    for (const char* entry = entries.data(); entry < entries.data() + end; entry += size) {
      std::memcpy(&size, entry + size_offset, sizeof size);
      int number = 0;
      std::from_chars(entry + name_offset, entry + size, number);
      if (number >= first_own_number) ::fcntl(number, F_SETFD, FD_CLOEXEC);
    }
  }
  return true;
}

// Has the exec close all but the standard three. Linux can do that in one call from 5.11 on.
void hide_descriptors() noexcept {
  constexpr unsigned on_exec = 1U << 2;  // CLOSE_RANGE_CLOEXEC
  if (::syscall(close_range_call, first_own_number, ~0U, on_exec) == 0) return;
  if (hide_listed_descriptors()) return;
  for (long number = ::sysconf(_SC_OPEN_MAX); --number >= first_own_number;) {
    ::fcntl(static_cast<int>(number), F_SETFD, FD_CLOEXEC);
  }
}

// No handler of the parent's may run here. Ignored signals but SIGPIPE stay so, as nohup relies on.
void reset_signals() noexcept {
  for (int number = 1; number < NSIG; ++number) {
    struct sigaction handling{};
    if (::sigaction(number, nullptr, &handling) != 0 || handling.sa_handler == SIG_DFL) continue;
    if (handling.sa_handler == SIG_IGN && number != SIGPIPE) continue;
    handling = {};
    handling.sa_handler = SIG_DFL;
    ::sigaction(number, &handling, nullptr);
  }
  sigset_t none;
  ::sigemptyset(&none);
  ::pthread_sigmask(SIG_SETMASK, &none, nullptr);
}

// It returns only with an error.
int become_program(const spawn_plan& plan) noexcept {
  if (plan.leads_group && ::setpgid(0, 0) != 0) return errno;
  for (int number = 0; number < first_own_number; ++number) {
    if (plan.streams[number] >= 0 && ::dup2(plan.streams[number], number) < 0) return errno;
  }
  if (plan.directory >= 0 && ::fchdir(plan.directory) != 0) return errno;
  plan.family->mark_this_process();
  hide_descriptors();
  reset_signals();
  bool was_denied = false;
  for (char* const* place = plan.places.data(); *place != nullptr; ++place) {
    ::execve(*place, plan.arguments.data(), plan.environment.data());
    if (errno != EACCES && errno != ENOENT && errno != ENOTDIR) return errno;
    was_denied |= errno == EACCES;
  }
  return was_denied ? EACCES : errno;
}

// The child writes an error to `report`, and sets `has_begun` in whatever memory it has.
[[gnu::noinline]] pid_t start_process(const spawn_plan& plan, int report,
                                      volatile bool& has_begun) noexcept {
  const pid_t id = ::vfork();
  if (id != 0) return id;
  has_begun = true;
  const int error = become_program(plan);
  ::_exit(::write(report, &error, sizeof error) < 0 ? 126 : 127);
}

}  // namespace

pid_t carry_out(const spawn_plan& plan) noexcept {
  std::array<int, 2> report{};
  if (!make_pipe(report)) return -1;
  sigset_t all;
  sigset_t before;
  ::sigfillset(&all);
  ::pthread_sigmask(SIG_SETMASK, &all, &before);
  volatile bool has_begun = false;
  const pid_t id = start_process(plan, report[1], has_begun);
  int error = id < 0 ? errno : 0;
  ::pthread_sigmask(SIG_SETMASK, &before, nullptr);
  ::close(report[1]);

  // After a true vfork() any report has come, and another thread's fork may be holding the pipe
  // open. But emulators and the thread sanitizer make a plain fork() of it, which does not wait.
  if (has_begun || id < 0) ::fcntl(report[0], F_SETFL, O_NONBLOCK);
  if (uninterrupted([&] { return ::read(report[0], &error, sizeof error); }) > 0) {
    uninterrupted([&] { return ::waitpid(id, nullptr, 0); });
  }
  ::close(report[0]);
  errno = error;
  return error == 0 ? id : -1;
}

}  // namespace ramie::detail
