#include <ramie/io/ending/exit_duty.h>
#include <ramie/io/file/standard_streams.h>
#include <ramie/rtl/sync/fork.h>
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

void flush_printed(bool is_alone) {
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
