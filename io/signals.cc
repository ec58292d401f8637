// A handler writes the signal's number to a pipe. Unlike a signalfd, that needs no signal to be
// blocked in every thread, those that are running already included.
#include <fcntl.h>
#include <ramie/io/signals.h>
#include <ramie/io/system_call.h>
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

void forward(int number) {
  const int saved = errno;
  ++running_handlers;
  if (const int* pipe = pipe_of[number]) {
    const auto byte = static_cast<char>(number);
    ++unread_signals;
    if (::write(*pipe, &byte, 1) != 1) --unread_signals;
  }
  --running_handlers;
  errno = saved;
}

}  // namespace

signals::signals(std::initializer_list<int> numbers) {
  auto [out, in] = pipe();
  ::fcntl(out.native_handle(), F_SETFL, O_NONBLOCK);
  handlers_end_ = detail::file_of(out);
  caught_ = detail::file_of(in);
  caught_->name = "a signal";
  former_.reserve(numbers.size());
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
  const int* catcher = nullptr;
  if (!pipe_of[number].compare_exchange_strong(catcher, &handlers_end_->number)) {
    detail::misuse(name + " is being caught already; share the io::signals that does so");
  }
  struct sigaction wanted{};
  struct sigaction former{};
  wanted.sa_handler = forward;
  wanted.sa_flags = SA_RESTART;
  if (::sigaction(number, &wanted, &former) != 0) {
    pipe_of[number] = nullptr;
    detail::cannot("catch", name);
  }
  former_.emplace_back(number, former);
}

void signals::restore() noexcept {
  for (const auto& [number, former] : former_) {
    ::sigaction(number, &former, nullptr);
    pipe_of[number] = nullptr;
  }
  for (detail::backoff wait; running_handlers != 0;) wait.pause();
  try {
    for (detail::signal_operation unread; unread.advance(*caught_) == detail::progress::done;) {
    }
  } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): the count may be too high.
  }
  caught_->close();
}

}  // namespace ramie::io

auto ramie::detail::signal_operation::advance(open_file& file) -> progress {
  if (io::unread_signals == 0) return progress::blocked;
  std::size_t count = 0;
  const progress got = file.read({&number, 1}, count);
  io::unread_signals -= static_cast<int>(count);
  return got;
}
