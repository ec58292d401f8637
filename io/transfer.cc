// Reading and writing without waiting, and without setting O_NONBLOCK: that flag is shared with
// every process that has the same file open, such as the shell that lent us its terminal.
#include <fcntl.h>
#include <ramie/io/open_file.h>
#include <ramie/io/system_call.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <unistd.h>

#include <climits>
#include <csignal>
#include <mutex>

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

// Not every kernel and kind of file can promise not to wait. These fail if it cannot.
long read_now(int number, std::span<char> buffer) {
  const iovec part{.iov_base = buffer.data(), .iov_len = buffer.size()};
  return uninterrupted([&] { return ::preadv2(number, &part, 1, -1, RWF_NOWAIT); });
}

long write_now(int number, std::string_view bytes) {
  const iovec part{.iov_base = const_cast<char*>(bytes.data()), .iov_len = bytes.size()};
  return uninterrupted([&] { return ::pwritev2(number, &part, 1, -1, RWF_NOWAIT); });
}

bool is_refusal(long result) noexcept {
  return result < 0 && (errno == EOPNOTSUPP || errno == ENOSYS || errno == EINVAL);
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
  if (result < 0 && reason == EPIPE) {
    const timespec at_once{};
    uninterrupted([&] { return ::sigtimedwait(&sigpipe, nullptr, &at_once); });
  }
  ::pthread_sigmask(SIG_SETMASK, &before, nullptr);
  return result < 0 ? failure(reason) : result;
}

}  // namespace

progress open_file::read(std::span<char> buffer, std::size_t& count) {
  const auto receive = [&] { return ::recv(number, buffer.data(), buffer.size(), MSG_DONTWAIT); };
  const long result = kind_ == file_kind::socket   ? uninterrupted(receive)
                      : kind_ == file_kind::stored ? read_stored(buffer)
                                                   : read_other(buffer);
  if (result >= 0) {
    count = static_cast<std::size_t>(result);
    return progress::done;
  }
  if (errno != EAGAIN) cannot("read", name);
  if (kind_ != file_kind::stored) return progress::blocked;
  fetch_from_disk();
  return progress::deferred;
}

progress open_file::write(std::string_view bytes, std::size_t& count) {
  const auto send = [&] {
    return ::send(number, bytes.data(), bytes.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
  };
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

// Reads what is in the page cache. A plain read has the last word: on the end of the file, which
// some kernels report too early here, and on a file that fetching does not help.
long open_file::read_stored(std::span<char> buffer) {
  const bool was_fetched = was_fetched_.exchange(false);
  const long result = read_now(number, buffer);
  if (result > 0 || (result < 0 && errno == EAGAIN && !was_fetched)) return result;
  return read_plainly(number, buffer);
}

// The spare thread only fills the cache. It leaves the file's position alone, so that nothing is
// lost if the reader has gone by then.
void open_file::fetch_from_disk() {
  waiters.announce_after([file = shared_from_this()] {
    if (const use held{*file}) {
      char byte = 0;
      const off_t position = ::lseek(file->number, 0, SEEK_CUR);
      uninterrupted([&] { return ::pread(file->number, &byte, 1, position); });
      file->was_fetched_ = true;
    }
  });
}

// The poll also keeps a named pipe from seeming to end before its first writer has come.
long open_file::read_other(std::span<char> buffer) {
  const std::lock_guard guard(transfer_lock_);
  if (!is_ready(io_side::input)) {
    const bool is_write_only = (::fcntl(number, F_GETFL) & O_ACCMODE) == O_WRONLY;
    return failure(is_write_only ? EBADF : EAGAIN);
  }
  long result = read_now(number, buffer);
  if (is_refusal(result)) result = read_plainly(number, buffer);
  if (result >= 0 || errno != EIO) return result;
  // That is how the master of a pseudo-terminal learns that the other side has closed.
  unsigned index = 0;
  return ::ioctl(number, TIOCGPTN, &index) == 0 ? 0 : failure(EIO);
}

// A pipe that polls as writable has room for PIPE_BUF bytes.
long open_file::write_other(std::string_view bytes) {
  const std::lock_guard guard(transfer_lock_);
  if (const long result = write_now(number, bytes); !is_refusal(result)) return result;
  if ((::fcntl(number, F_GETFL) & O_NONBLOCK) != 0) return write_plainly(number, bytes);
  if (!is_ready(io_side::output)) return failure(EAGAIN);
  return write_plainly(number, bytes.substr(0, PIPE_BUF));
}

}  // namespace ramie::detail
