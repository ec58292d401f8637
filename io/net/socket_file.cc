#include <fcntl.h>
#include <ramie/io/descriptor.h>
#include <ramie/io/net/socket_address.h>
#include <ramie/io/net/socket_file.h>
#include <ramie/io/system_call.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include <cstdio>
#include <filesystem>
#include <string>

namespace ramie::detail {
namespace {

// A datagram socket asks without disturbing a live server, whose socket is of the wrong type for
// it.
bool is_stale_socket(const io::address& local) {
  std::error_code unknown;
  if (!std::filesystem::is_socket(std::filesystem::symlink_status(local.path(), unknown))) {
    return false;
  }
  const int number = clear_of_standard(::socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  if (const int error = errno; number < 0) cannot("listen on", local.to_string(), error);
  const io::descriptor probe = io::descriptor::adopt(number);
  socket_address native(local);
  return ::connect(number, native.data(), native.size) != 0 && errno == ECONNREFUSED;
}

// The socket may live on in a child of fork() or in a process that it was sent to, so its file goes
// only if nobody answers there. A successor may replace a stale file at any moment, and unlink()
// cannot be told which one is meant. So the file is moved aside first, and back if it is another.
void remove_if_stale(const io::address& local) noexcept try {
  const std::filesystem::path file = local.path();
  const int number = clear_of_standard(::open(file.c_str(), O_PATH | O_NOFOLLOW | O_CLOEXEC));
  if (number < 0) return;
  const io::descriptor pinned = io::descriptor::adopt(number);  // so its inode is not used again
  struct stat stale{};
  if (::fstat(number, &stale) != 0 || !is_stale_socket(local)) return;
  const auto aside = file.parent_path() /
                     (".ramie-socket-" + std::to_string(::getpid()) + '-' + std::to_string(number));
  struct stat moved{};
  if (::rename(file.c_str(), aside.c_str()) != 0 || ::lstat(aside.c_str(), &moved) != 0) return;
  moved.st_ino == stale.st_ino ? ::unlink(aside.c_str()) : ::rename(aside.c_str(), file.c_str());
} catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): listen() replaces the file.
}

}  // namespace

int bind_to(int number, const io::address& local) {
  socket_address native(local);
  const auto bind = [&] { return ::bind(number, native.data(), native.size) == 0 ? 0 : errno; };
  const int error = bind();
  if (error != EADDRINUSE || !local.is_local()) return error;
  if (is_stale_socket(local) && ::unlink(local.path().c_str()) != 0 && errno != ENOENT)
    return errno;
  return bind();
}

// The working directory may change before the socket is closed.
void remove_file_after_close(open_file& socket, const io::address& given) {
  std::error_code unknown;
  if (!std::filesystem::is_socket(given.path(), unknown)) return;  // the address is abstract
  const std::string whole = std::filesystem::absolute(given.path(), unknown);
  const bool fits = !unknown && whole.size() < sizeof(sockaddr_un::sun_path);
  socket.after_close = [local = fits ? io::address::local(whole) : given] {
    remove_if_stale(local);
  };
}

}  // namespace ramie::detail
