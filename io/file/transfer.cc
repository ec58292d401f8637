// Reading and writing without waiting, and without setting O_NONBLOCK: that flag is shared with
// every process that has the same file open, such as the shell that lent us its terminal.
#include <fcntl.h>
#include <poll.h>
#include <ramie/io/ending/stop_signal.h>
#include <ramie/io/file/open_file.h>
#include <ramie/io/system_call.h>
#include <ramie/rtl/executor/executor.h>
#include <ramie/rtl/sync/signals_blocked.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <climits>
#include <csignal>
#include <cstdio>
#include <mutex>
#include <thread>

namespace ramie::detail {
namespace {

long failure(int reason) noexcept {
  errno = reason;
  return -1;
}

long read_plainly(int number, std::span<char> buffer) {
  return uninterrupted([&] { return ::read(number, buffer.data(), buffer.size()); });
}

long write_plainly(int number, std::string_view bytes) {
  return uninterrupted([&] { return ::write(number, bytes.data(), bytes.size()); });
}

// Not every kernel and kind of file can promise not to wait. These fail if it cannot. The C library
// may lack preadv2 and pwritev2, whose offset of -1, in two halves, stands for the file's position.
long transfer_now(long call, int number, const char* bytes, std::size_t size) {
  constexpr long no_wait = 8;  // RWF_NOWAIT
  const iovec part{.iov_base = const_cast<char*>(bytes), .iov_len = size};
  return uninterrupted([&] { return ::syscall(call, number, &part, 1L, -1L, -1L, no_wait); });
}

long read_now(int number, std::span<char> buffer) {
  return transfer_now(SYS_preadv2, number, buffer.data(), buffer.size());
}

long write_now(int number, std::string_view bytes) {
  return transfer_now(SYS_pwritev2, number, bytes.data(), bytes.size());
}

bool is_refusal(long result) noexcept {
  return result < 0 && (errno == EOPNOTSUPP || errno == ENOSYS || errno == EINVAL);
}

bool is_terminal_master(int number) noexcept {
  unsigned index = 0;
  return ::ioctl(number, TIOCGPTN, &index) == 0;
}

// What a poll reports now, of POLLOUT, POLLERR and POLLHUP.
short output_events(int number) noexcept {
  pollfd question{.fd = number, .events = POLLOUT, .revents = 0};
  uninterrupted([&] { return ::poll(&question, 1, 0); });
  return question.revents;
}

// Opens the same pipe or terminal with flags that are ours alone, or gives -1. It fails without
// /proc, and for a file of another user.
int open_twin(int number, int flags) noexcept {
  std::array<char, 32> path{};
  static_cast<void>(std::snprintf(path.data(), path.size(), "/proc/self/fd/%d", number));
  const int twin = clear_of_standard(
      ::open(path.data(), (flags & O_ACCMODE) | O_NONBLOCK | O_NOCTTY | O_CLOEXEC));
  // This is a pipe's packet mode, which open() does not accept.
  if (twin >= 0 && (flags & O_DIRECT) != 0) ::fcntl(twin, F_SETFL, O_NONBLOCK | O_DIRECT);
  return twin;
}

// A pipe has no MSG_NOSIGNAL, so the signal is held back during the write, and then taken.
template <class Write>
long without_sigpipe(Write write) {
  sigset_t sigpipe;
  sigset_t before;
  ::sigemptyset(&sigpipe);
  ::sigaddset(&sigpipe, SIGPIPE);
  ::pthread_sigmask(SIG_BLOCK, &sigpipe, &before);
  const long result = write();
  const int reason = errno;
  if (result < 0 && reason == EPIPE) discard_sigpipe();
  ::pthread_sigmask(SIG_SETMASK, &before, nullptr);
  return result < 0 ? failure(reason) : result;
}

}  // namespace

progress open_file::read_system(std::span<char> buffer, std::size_t& count) {
  const auto receive = [&] { return ::recv(number, buffer.data(), buffer.size(), MSG_DONTWAIT); };
  const long result = kind_ == file_kind::socket   ? uninterrupted(receive)
                      : kind_ == file_kind::stored ? read_stored(buffer)
                                                   : read_other(buffer);
  // Some shells join their programs with sockets.
  const bool is_piped =
      kind_ == file_kind::pipe || (kind_ == file_kind::socket && number == STDIN_FILENO);
  if (result == 0 && is_piped) {
    // Further signals do not put this end off again.
    if (end_held_until_.load() == time_point()) end_held_until_ = end_of_hold();
    if (const time_point until = end_held_until_; now_real() < until)
      return waiters.announce_after([until] { std::this_thread::sleep_until(until); });
    end_held_until_ = time_point();
  }
  if (result >= 0) {
    count = static_cast<std::size_t>(result);
    return progress::done;
  }
  if (errno != EAGAIN) cannot("read", name);
  return kind_ == file_kind::stored ? fetch_from_disk() : progress::blocked;
}

progress open_file::write(std::string_view bytes, std::size_t& count) {
  const auto send = [&] {
    return ::send(number, bytes.data(), bytes.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
  };
  if (kind_ == file_kind::stored) give_back();  // reads and writes share one position
  const long result = kind_ == file_kind::socket ? uninterrupted(send)
                      : kind_ == file_kind::stored
                          ? write_plainly(number, bytes)
                          : without_sigpipe([&] { return write_other(bytes); });
  if (result >= 0) {
    count = static_cast<std::size_t>(result);
    return progress::done;
  }
  if (errno != EAGAIN) cannot("write to", name);
  return progress::blocked;
}

bool open_file::splice_from(int pipe, std::size_t most, std::size_t& count) const noexcept {
  const auto move = [&] {
    return ::splice(pipe, nullptr, number, nullptr, most, SPLICE_F_NONBLOCK);
  };
  const long result = without_sigpipe([&] { return uninterrupted(move); });
  count = static_cast<std::size_t>(std::max(result, 0L));
  return result >= 0 || errno == EAGAIN;
}

// Reads what is in the page cache. A plain read has the last word: on the end of the file, which
// some kernels report too early here, and on a file that fetching does not help. Virtual time
// would jump while a fibre waited for the disk, so there the worker does.
long open_file::read_stored(std::span<char> buffer) {
  const executor* const home = executor::current();
  if (home != nullptr && home->has_virtual_time()) return read_plainly(number, buffer);
  const bool was_fetched = was_fetched_.exchange(false);
  const long result = read_now(number, buffer);
  if (result > 0 || (result < 0 && errno == EAGAIN && !was_fetched)) return result;
  return read_plainly(number, buffer);
}

// The spare thread only fills the cache. It leaves the file's position alone, so that nothing is
// lost if the reader has gone by then.
progress open_file::fetch_from_disk() {
  return waiters.announce_after([file = shared_from_this()] {
    if (const use held{*file}) {
      char byte = 0;
      const off_t position = ::lseek(file->number, 0, SEEK_CUR);
      uninterrupted([&] { return ::pread(file->number, &byte, 1, position); });
      file->was_fetched_ = true;
    }
  });
}

// For a file that has refused RWF_NOWAIT. Calls `transfer` with a descriptor that has O_NONBLOCK,
// if one can be had. Otherwise it calls `guess`, which can only go by a poll, and so waits after
// all if another handle or process gets in between.
template <class Transfer, class Guess>
long open_file::without_blocking(Transfer transfer, Guess guess) {
  if (twin_ >= 0) return transfer(twin_);
  const int flags = ::fcntl(number, F_GETFL);
  if ((flags & O_NONBLOCK) != 0) return transfer(number);
  // To open another device, or the master of a pseudo-terminal, may make a new one.
  const bool can_reopen =
      kind_ == file_kind::pipe || (kind_ == file_kind::terminal && !is_terminal_master(number));
  const int twin = can_reopen ? open_twin(number, flags) : -1;
  if (twin < 0) return guess();
  if (kind_ == file_kind::terminal) return transfer(twin_ = twin);
  // A pipe's twin is not kept, as it would hold the pipe open after a lender had closed its end.
  const long result = transfer(twin);
  const int reason = errno;
  ::close(twin);
  return result < 0 ? failure(reason) : result;
}

// A pipe usually answers at the first call. The poll also keeps a named pipe from seeming to end
// before its first writer has come.
long open_file::read_other(std::span<char> buffer) {
  const std::lock_guard guard(waiters.transfer_lock);
  if (kind_ == file_kind::pipe) {
    const long result = read_now(number, buffer);
    if (result > 0 || (result < 0 && errno == EAGAIN)) return result;
  }
  if (!is_ready(io_side::input)) {
    const bool is_write_only = (::fcntl(number, F_GETFL) & O_ACCMODE) == O_WRONLY;
    return failure(is_write_only ? EBADF : EAGAIN);
  }
  long result = read_now(number, buffer);
  if (is_refusal(result)) {
    result = without_blocking([&](int from) { return read_plainly(from, buffer); },
                              [&] { return read_plainly(number, buffer); });
  }
  if (result >= 0 || errno != EIO) return result;
  // That is how the master of a pseudo-terminal learns that the other side has closed.
  return is_terminal_master(number) ? 0 : failure(EIO);
}

long open_file::write_other(std::string_view bytes) {
  const std::lock_guard guard(waiters.transfer_lock);
  if (const long result = write_now(number, bytes); !is_refusal(result)) return result;
  const auto transfer = [&](int to) { return write_plainly(to, bytes); };
  if (kind_ != file_kind::terminal) {
    // A pipe that polls as writable has room for PIPE_BUF bytes.
    return without_blocking(transfer, [&] {
      if (!is_ready(io_side::output)) return failure(EAGAIN);
      return write_plainly(number, bytes.substr(0, PIPE_BUF));
    });
  }
  // A master that polls as writable can take one more of the kernel's smallest terminal buffers.
  const long result = without_blocking(transfer, [&] {
    constexpr std::size_t sure_room = 256;
    if ((output_events(number) & POLLOUT) == 0) return failure(EAGAIN);
    return write_plainly(number, bytes.substr(0, sure_room));
  });
  if (result >= 0 || errno != EAGAIN) return result;
  // Linux lets a master whose other side has closed wait for room, which nobody is left to make.
  return failure((output_events(number) & POLLHUP) != 0 ? EIO : EAGAIN);
}

}  // namespace ramie::detail
