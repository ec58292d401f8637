#include <ramie/io/ending/stop_signal.h>
#include <ramie/rtl/executor/executor.h>
#include <ramie/rtl/sync/fork.h>
#include <ramie/rtl/sync/signals_blocked.h>

#include <atomic>
#include <chrono>
#include <csignal>

namespace ramie::detail {
namespace {

constexpr duration time_to_act = std::chrono::milliseconds(250);

// It is `never` from a signal until that is given or a pipe ends. The time counts only from then,
// because the workers may have been busy.
constinit std::atomic<time_point> held_until{};

const after_fork forget_parents_signal([]() noexcept { held_until = time_point(); });

bool asks_to_stop(int number) noexcept {
  return number == SIGINT || number == SIGQUIT || number == SIGTERM || number == SIGHUP;
}

// The thread that the kernel has chosen for a signal may not have run yet. Any thread takes such a
// signal as it unblocks it.
void handle_pending_signals() noexcept { const signals_blocked for_a_moment; }

}  // namespace

void note_caught_signal(int number) noexcept {
  if (asks_to_stop(number)) held_until = never;
}

void note_given_signal(int number) noexcept {
  if (asks_to_stop(number)) held_until = now_real() + time_to_act;
}

time_point end_of_hold() noexcept {
  executor* const home = executor::current();
  if (home != nullptr && home->has_virtual_time()) return {};  // its timeouts would all expire
  handle_pending_signals();
  time_point until = held_until;
  if (until != never) return until;
  // The fibre that waits for the signal is then ready before the reader, however long others run.
  if (home != nullptr) home->mail.poll();
  return held_until = now_real() + time_to_act;
}

}  // namespace ramie::detail
