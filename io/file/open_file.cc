#include <fcntl.h>
#include <poll.h>
#include <ramie/io/file/epoll_poller.h>
#include <ramie/io/file/open_file.h>
#include <ramie/io/file/standard_streams.h>
#include <ramie/io/system_call.h>
#include <ramie/rtl/sync/fork.h>
#include <sys/stat.h>
#include <unistd.h>

namespace ramie::detail {
namespace {

file_kind kind_of(int number, mode_t mode) noexcept {
  if (S_ISSOCK(mode)) return file_kind::socket;
  if (S_ISREG(mode) || S_ISBLK(mode)) return file_kind::stored;
  if (S_ISFIFO(mode)) return file_kind::pipe;
  return S_ISCHR(mode) && ::isatty(number) != 0 ? file_kind::terminal : file_kind::other;
}

class input_lost final : public std::bad_alloc {
 public:
  [[nodiscard]] const char* what() const noexcept override {
    return "ramie: memory ran out while a stream was read, and input was lost; it cannot be read "
           "further";
  }
};

}  // namespace

std::shared_ptr<open_file> open_file::make(int number, ownership owner, std::string_view name) {
  struct stat status{};
  if (::fstat(number, &status) != 0 && errno == EBADF) cannot("use", name);
  std::shared_ptr<open_file> file = make(number, owner, name, kind_of(number, status.st_mode));
  if (number == STDIN_FILENO && !file->is_owned()) {
    file->shared_ahead_ = ahead_of_standard_input(status);
  }
  return file;
}

std::shared_ptr<open_file> open_file::make(int number, ownership owner, std::string_view name,
                                           file_kind kind) {
  try {
    return std::make_shared<open_file>(number, owner, name, kind);
  } catch (...) {
    if (owner == ownership::owned) ::close(number);
    throw;
  }
}

open_file::open_file(int number, ownership owner, std::string_view name, file_kind kind)
    : number(number),
      name(name),
      may_be_read_here(owner == ownership::owned &&
                       (kind == file_kind::pipe || kind == file_kind::socket)),
      waiters(readiness::of(number)),
      ownership_(owner),
      kind_(kind) {}

open_file::~open_file() {
  const int error = is_open() ? close_numbers() : 0;
  if (error == 0 || error == EINTR || kind_ != file_kind::stored || has_failed_check_) return;
  try {
    cannot("close", name, error);
  } catch (...) {
    report_lost(std::current_exception());
  }
}

void open_file::close() {
  give_back();
  if ((uses_.fetch_or(closed_bit) & closed_bit) != 0) return;
  const int error = end_use();
  waiters.announce(io_side::input);
  waiters.announce(io_side::output);
  if (error != 0 && error != EINTR) cannot("close", name, error);
}

bool open_file::begin_use() noexcept {
  for (std::uint32_t seen = uses_; (seen & closed_bit) == 0;) {
    if (uses_.compare_exchange_weak(seen, seen + one_use)) return true;
  }
  return false;
}

// Gives the error of closing the number, if that falls to this call.
int open_file::end_use() noexcept {
  const bool is_last = uses_.fetch_sub(one_use) == (one_use | closed_bit);
  return is_last ? close_numbers() : 0;
}

int open_file::close_numbers() noexcept {
  if (twin_ >= 0) ::close(twin_);
  const int error = ownership_ == ownership::owned && ::close(number) != 0 ? errno : 0;
  if (after_close) after_close();
  return error;
}

// Closing a copy has the file system write what it holds, and leaves the file open for its other
// users. But it would also drop any record locks that the process has on the file.
void open_file::check_written() {
  if (kind_ != file_kind::stored) return;
  struct flock any{};
  any.l_type = F_WRLCK;
  if (::fcntl(number, F_OFD_GETLK, &any) == 0 && any.l_type != F_UNLCK) return;
  const int copy = ::fcntl(number, F_DUPFD_CLOEXEC, first_own_number);
  has_failed_check_ = copy >= 0 && ::close(copy) != 0 && errno != EINTR;
  if (has_failed_check_) cannot("close", name);
}

void open_file::fail_for_gap() { throw input_lost(); }

// Relaxed is enough: an id is stored only once it is true, and stays true while the file is open.
// An executor has a new poller after a fork, and so counts as another.
void open_file::watch(worker& self, io_side side) {
  std::atomic<executor_id>& watcher = latest_watcher_[static_cast<std::size_t>(side)];
  const executor_id own = self.home_id() ^ executor_id { fork_generation() } << 48;
  if (watcher.load(std::memory_order_relaxed) == own) return;
  watch_descriptor(self, number, waiters, name);
  watcher.store(own, std::memory_order_relaxed);
}

// An error or a hang-up counts as ready: the call that follows will report it.
bool open_file::is_ready(io_side side) const noexcept {
  const short wanted = side == io_side::input ? POLLIN : POLLOUT;
  pollfd question{.fd = number, .events = wanted, .revents = 0};
  return uninterrupted([&] { return ::poll(&question, 1, 0); }) != 0;
}

}  // namespace ramie::detail
