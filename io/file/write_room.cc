#include <fcntl.h>
#include <ramie/io/file/write_room.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include <algorithm>
#include <climits>

namespace ramie::detail {
namespace {

bool is_null_device(int number) noexcept {
  struct stat status{};
  return ::fstat(number, &status) == 0 && status.st_rdev == makedev(1, 3);
}

// Gives 0 if it cannot be read.
int socket_option(int number, int option) noexcept {
  int value = 0;
  socklen_t size = sizeof value;
  ::getsockopt(number, SOL_SOCKET, option, &value, &size);
  return value;
}

// A socket that polls as writable has a third of its buffer free, some of it for bookkeeping.
int capacity_of(int number, file_kind kind) noexcept {
  if (kind == file_kind::pipe) {
    const bool has_packets = (::fcntl(number, F_GETFL) & O_DIRECT) != 0;
    return has_packets ? 0 : std::max(::fcntl(number, F_GETPIPE_SZ), 0);
  }
  if (kind == file_kind::socket) {
    const bool has_packets = socket_option(number, SO_TYPE) != SOCK_STREAM;
    return has_packets ? 0 : socket_option(number, SO_SNDBUF) / 8;
  }
  return kind == file_kind::stored || is_null_device(number) ? INT_MAX : 0;
}

// A pipe is a ring of pages. Apart from the first and the last, any two neighbours hold more than
// one page's worth between them.
std::size_t room_in_pipe(int number, std::size_t capacity) noexcept {
  int unread = 0;
  if (::ioctl(number, FIONREAD, &unread) != 0) return 0;
  const auto page = static_cast<std::size_t>(::sysconf(_SC_PAGESIZE));
  const std::size_t pages_in_use = unread == 0 ? 0 : 2 * (unread / page) + 2;
  return capacity - std::min(capacity, pages_in_use * page);
}

}  // namespace

write_room::write_room(const open_file& file, std::size_t most) noexcept
    : file_(file), most_(most), capacity_(capacity_of(file.number, file.kind())) {}

std::size_t write_room::now() const noexcept {
  const std::size_t at_best = std::min(most_, capacity_);
  if (at_best == 0 || file_.kind() == file_kind::stored) return at_best;
  if (file_.kind() != file_kind::pipe) return file_.is_ready(io_side::output) ? at_best : 0;
  if (const std::size_t room = room_in_pipe(file_.number, capacity_)) return std::min(room, most_);
  return file_.is_ready(io_side::output) ? PIPE_BUF : 0;
}

}  // namespace ramie::detail
