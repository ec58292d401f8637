// A handler writes the signal's number to a pipe. Unlike a signalfd, that needs no signal to be
// blocked in every thread, those that are running already included.
#include <fcntl.h>
#include <ramie/io/ending/stop_signal.h>
#include <ramie/io/signals.h>
#include <ramie/io/system_call.h>
#include <ramie/rtl/memory/collector.h>
#include <ramie/rtl/sync/fork.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <string>

namespace ramie::io {
namespace {

// Sequentially consistent: a handler that has seen a pipe is counted when restore() looks.
constinit std::array<std::atomic<const int*>, NSIG> pipe_of{};
constinit std::atomic<int> running_handlers{0};
// It is never less than the number of bytes in all the pipes, so at 0 there is no need to look.
constinit std::atomic<int> unread_signals{0};
constinit std::array<struct sigaction, NSIG> former_of{};  // guarded by lock_process()

void forward(int number) {
  const int saved = errno;
  ++running_handlers;
  if (const int* pipe = pipe_of[number]) {
    const auto byte = static_cast<char>(number);
    detail::note_caught_signal(number);
    ++unread_signals;
    if (::write(*pipe, &byte, 1) != 1) --unread_signals;
  }
  --running_handlers;
  errno = saved;
}

void stop_catching(int number) noexcept {
  ::sigaction(number, &former_of[number], nullptr);
  pipe_of[number] = nullptr;
}

// A child's signals must not go into its parent's pipe.
const detail::after_fork stop_catching_all([]() noexcept {
  running_handlers = unread_signals = 0;
  for (int number = 1; number < NSIG; ++number) {
    if (pipe_of[number] != nullptr) stop_catching(number);
  }
});

}  // namespace

signals::signals(std::initializer_list<int> numbers) {
  auto [out, in] = pipe();
  ::fcntl(out.native_handle(), F_SETFL, O_NONBLOCK);
  handlers_end_ = detail::file_of(out);
  caught_ = detail::file_of(in);
  caught_->name = "a signal";
  try {
    for (const int number : numbers) catch_signal(number);
  } catch (...) {
    restore();
    throw;
  }
}

signals::~signals() { restore(); }

void signals::catch_signal(int number) {
  const std::string name = "signal " + std::to_string(number);
  if (number <= 0 || number >= NSIG) detail::cannot("catch", name, EINVAL);
  if (detail::is_collectors_signal(number)) {
    detail::misuse(name + " cannot be caught, because the collector stops threads with it");
  }
  const auto lock = detail::lock_process();
  const int* catcher = nullptr;
  if (!pipe_of[number].compare_exchange_strong(catcher, &handlers_end_->number)) {
    detail::misuse(name + " is being caught already; share the io::signals that does so");
  }
  struct sigaction wanted{};
  wanted.sa_handler = forward;
  wanted.sa_flags = SA_RESTART;
  if (::sigaction(number, &wanted, &former_of[number]) != 0) {
    pipe_of[number] = nullptr;
    detail::cannot("catch", name);
  }
}

void signals::restore() noexcept {
  for (int number = 1; number < NSIG; ++number) {
    if (pipe_of[number] != &handlers_end_->number) continue;
    const auto lock = detail::lock_process();
    stop_catching(number);
  }
  for (detail::backoff wait; running_handlers != 0;) wait.pause();
  try {
    detail::signal_operation unread{.generation =
                                        generation_};  // a child leaves them to its parent
    while (unread.advance(*caught_) == detail::progress::done) {
    }
  } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): the count may be too high.
  }
  caught_->close();
}

}  // namespace ramie::io

auto ramie::detail::signal_operation::advance(open_file& file) -> progress {
  if (generation != fork_generation()) {
    misuse("an io::signals was inherited through fork(); make a new one in the child");
  }
  if (io::unread_signals == 0) return progress::blocked;
  std::size_t count = 0;
  const progress got = file.read({&number, 1}, count);
  io::unread_signals -= static_cast<int>(count);
  if (count > 0) note_given_signal(number);
  return got;
}
