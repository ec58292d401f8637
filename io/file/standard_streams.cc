#include <ramie/io/ending/exit_duty.h>
#include <ramie/io/file/standard_streams.h>
#include <ramie/rtl/executor/executor.h>
#include <ramie/rtl/sync/fork.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <csignal>
#include <cstdio>
#include <exception>
#include <iostream>

namespace ramie::detail {
namespace {

struct input_of_process {
  dev_t device = 0;
  ino_t inode = 0;
  std::shared_ptr<read_ahead> ahead;
  exit_duty duty{[](exit_phase phase) {
    if (phase == exit_phase::settle_files) give_back_standard_input();
  }};
};

// Guarded by lock_process(), and never destroyed.
constinit input_of_process* known_input = nullptr;

}  // namespace

std::shared_ptr<read_ahead> ahead_of_standard_input(const struct stat& status) {
  const auto lock = lock_process();
  if (known_input == nullptr) known_input = new input_of_process;
  input_of_process& known = *known_input;
  if (known.ahead == nullptr || known.device != status.st_dev || known.inode != status.st_ino) {
    known.ahead = std::make_shared<read_ahead>(readiness::of(STDIN_FILENO));
    known.device = status.st_dev;
    known.inode = status.st_ino;
  }
  return known.ahead;
}

void give_back_standard_input() noexcept try {
  if (const auto lock = lock_process(); known_input == nullptr) return;
  open_file::make(STDIN_FILENO, open_file::ownership::borrowed, {})->give_back();
} catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): it has been closed.
}

bool leads_to_standard_stream(const open_file& file) noexcept {
  struct stat own{};
  const auto is_same_as = [&](int number) {
    struct stat other{};
    return ::fstat(number, &other) == 0 && other.st_dev == own.st_dev && other.st_ino == own.st_ino;
  };
  return ::fstat(file.number, &own) == 0 &&
         (is_same_as(STDOUT_FILENO) || is_same_as(STDERR_FILENO));
}

void flush_printed() {
  const bool is_alone =
      this_worker != nullptr ? this_worker->team_size() == 1 : ::syscall(SYS_gettid) == ::getpid();
  if (is_alone) std::cout.flush();
  static_cast<void>(std::fflush(stdout));
}

void end_if_unwanted(const open_file& file, const std::system_error& failure) noexcept {
  if (!file.is_standard_output() || failure.code() != std::errc::broken_pipe) return;
  struct sigaction handling{};
  sigset_t blocked;
  ::sigaction(SIGPIPE, nullptr, &handling);
  ::pthread_sigmask(SIG_BLOCK, nullptr, &blocked);
  if (handling.sa_handler != SIG_DFL || ::sigismember(&blocked, SIGPIPE) != 0) return;
  const auto lock = lock_process();  // so that no other thread's failure gets out first
  exit_duty::do_all();
  static_cast<void>(std::raise(SIGPIPE));
}

}  // namespace ramie::detail
