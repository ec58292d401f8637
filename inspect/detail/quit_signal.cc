#include <ramie/inspect/detail/environment.h>
#include <ramie/inspect/detail/quit_signal.h>
#include <ramie/rtl/sync/fork.h>
#include <ramie/rtl/sync/signals_blocked.h>
#include <semaphore.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <csignal>
#include <exception>
#include <string_view>
#include <thread>

namespace ramie::detail {
namespace {

constinit std::atomic<bool> is_dump_asked_for{false};
// It is set under lock_process(), and publishes the semaphore to the handler.
constinit std::atomic<bool> has_dump_thread{false};
constinit sem_t quits{};

void on_quit(int /*number*/) {
  const int saved = errno;
  if (has_dump_thread) {
    ::sem_post(&quits);
  } else {
    constexpr std::string_view text =
        "ramie: no dump: this process has not yet started a scheduler or a pool\n";
    [[maybe_unused]] const ssize_t written = ::write(STDERR_FILENO, text.data(), text.size());
  }
  errno = saved;
}

// A shell starts a background job with the signal ignored, which therefore counts as no handler.
void install_on_quit() noexcept {
  struct sigaction former{};
  ::sigaction(SIGQUIT, nullptr, &former);
  if (former.sa_handler != SIG_DFL && former.sa_handler != SIG_IGN) return;
  struct sigaction wanted{};
  wanted.sa_handler = on_quit;
  wanted.sa_flags = SA_RESTART;
  ::sigaction(SIGQUIT, &wanted, nullptr);
}

[[noreturn]] void answer_quits(void (*print)() noexcept) noexcept {
  for (;;) {
    if (::sem_wait(&quits) != 0) continue;  // the collector has interrupted it
    while (::sem_trywait(&quits) == 0) {    // one dump serves all that have come so far
    }
    print();
  }
}

// Or else a signal that came before the first executor would end the program.
[[maybe_unused]] const bool is_caught_from_the_start = catch_quit_if_asked();

const after_fork forget_dump_thread([]() noexcept { has_dump_thread = false; });

}  // namespace

bool catch_quit_if_asked() noexcept {
  if (!is_dump_asked_for && is_switched_on("RAMIE_DUMP") && !is_dump_asked_for.exchange(true))
    install_on_quit();
  return is_dump_asked_for;
}

void answer_quit_with(void (*print)() noexcept) noexcept try {
  if (has_dump_thread) return;
  const auto lock = lock_process();
  if (has_dump_thread) return;
  ::sem_init(&quits, 0, 0);
  const signals_blocked undisturbed;
  std::thread(answer_quits, print).detach();
  has_dump_thread = true;
} catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): the handler says "no dump".
}

}  // namespace ramie::detail
