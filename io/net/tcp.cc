#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <ramie/io/net/socket_address.h>
#include <ramie/io/net/socket_file.h>
#include <ramie/io/system_call.h>
#include <ramie/io/tcp.h>
#include <ramie/sched/timers.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <climits>
#include <memory>
#include <thread>

namespace ramie {
namespace detail {
namespace {

constexpr int socket_flags = SOCK_NONBLOCK | SOCK_CLOEXEC;
constexpr auto shortage_pause = std::chrono::milliseconds(10);

// If this throws, it has closed the socket.
std::shared_ptr<open_file> own_socket(int number) {
  return open_file::make(number, open_file::ownership::owned, {}, file_kind::socket);
}

// Only for options that a socket can do without.
void set_option(const io::descriptor& socket, int level, int option, int value) noexcept {
  ::setsockopt(socket.native_handle(), level, option, &value, sizeof value);
}

// Gives errno if the option cannot be had.
int option_of(const io::descriptor& socket, int option, int& value) noexcept {
  socklen_t size = sizeof value;
  return ::getsockopt(socket.native_handle(), SOL_SOCKET, option, &value, &size) == 0 ? 0 : errno;
}

std::shared_ptr<open_file> make_socket(const io::address& subject, std::string_view verb) {
  const int family = socket_address(subject).family();
  const int number = clear_of_standard(::socket(family, SOCK_STREAM | socket_flags, 0));
  if (const int error = errno; number < 0) cannot(verb, subject.to_string(), error);
  auto socket = own_socket(number);
  socket->name = subject.to_string();
  return socket;
}

io::address local_address_of(open_file& socket) {
  socket_address local;
  const open_file::use held(socket);
  if (!held || ::getsockname(socket.number, local.data(), &local.size) != 0) {
    cannot("find the local address of", socket.name, held ? errno : EBADF);
  }
  return local.address();
}

// Linux reports through accept() what has befallen a connection in the queue.
bool concerns_one_connection(int error) noexcept {
  return error == ECONNABORTED || error == EPROTO || error == ENOPROTOOPT || error == ENONET ||
         error == ENETDOWN || error == ENETUNREACH || error == EHOSTDOWN || error == EHOSTUNREACH;
}

bool is_shortage(int error) noexcept {
  return error == EMFILE || error == ENFILE || error == ENOBUFS || error == ENOMEM;
}

// A connection that is given a standard number is lost if there is no other to move it to. So while
// one of those is free, this first makes sure of another.
int accept_from(int listening, socket_address& peer) noexcept {
  std::array<pollfd, first_own_number> standard{{{0, 0, 0}, {1, 0, 0}, {2, 0, 0}}};
  ::poll(standard.data(), standard.size(), 0);
  if (std::ranges::count(standard, POLLNVAL, &pollfd::revents) > 0) {
    const int room = ::fcntl(listening, F_DUPFD_CLOEXEC, first_own_number);
    if (room < 0) return -1;
    ::close(room);
  }
  return clear_of_standard(::accept4(listening, peer.data(), &peer.size, socket_flags));
}

}  // namespace

progress accept_operation::advance(open_file& file) {
  socket_address peer;
  const auto take = [&] { return accept_from(file.number, peer); };
  int number = uninterrupted(take);
  while (number < 0 && concerns_one_connection(errno)) number = uninterrupted(take);

  if (number >= 0) {
    const auto socket = own_socket(number);
    io::address from = peer.address();
    socket->name = from.is_local() ? "a client of " + file.name : from.to_string();
    accepted = {io::descriptor(socket), std::move(from)};
    return progress::done;
  }
  if (errno == EAGAIN) return progress::blocked;
  if (!is_shortage(errno)) cannot(verb, file.name);
  // No event tells of a descriptor becoming free.
  return file.waiters.announce_after([] { std::this_thread::sleep_for(shortage_pause); });
}

}  // namespace detail

namespace io {

using detail::cannot;

// A listener could not pass the option on to connections that were queued before it was set.
connection::connection(descriptor socket, address peer) noexcept
    : stream(std::move(socket)), peer_(std::move(peer)) {
  if (!peer_.is_local()) detail::set_option(*this, IPPROTO_TCP, TCP_NODELAY, 1);
}

address connection::local_address() const {
  return detail::local_address_of(detail::require_file(file_));
}

void connection::close_write() const {
  const detail::open_file::use held(detail::require_file(file_));
  if (!held) cannot("finish writing to", name(), EBADF);
  // If the connection is over already, there is nobody to tell.
  if (::shutdown(file_->number, SHUT_WR) != 0 && errno != ENOTCONN) {
    cannot("finish writing to", name());
  }
}

listener::listener(descriptor listening) : descriptor(std::move(listening)) {
  int listens = 0;
  int type = 0;
  if (const int error = detail::option_of(*this, SO_ACCEPTCONN, listens)) {
    cannot("accept on", name(), error);
  }
  detail::option_of(*this, SO_TYPE, type);
  if (listens == 0 || type != SOCK_STREAM) {
    cannot("accept on", name() + ", which does not listen for streams", EINVAL);
  }
  ::fcntl(native_handle(), F_SETFL, ::fcntl(native_handle(), F_GETFL) | O_NONBLOCK);
}

address listener::local_address() const {
  return detail::local_address_of(detail::require_file(file_));
}

listener listen(std::string_view host, int port) {
  return listen(address(host == "localhost" ? "127.0.0.1" : host, port));
}

listener listen(const address& local) {
  const auto file = detail::make_socket(local, "listen on");
  const descriptor socket(file);
  detail::set_option(socket, SOL_SOCKET, SO_REUSEADDR, 1);
  if (local.is_ipv6()) detail::set_option(socket, IPPROTO_IPV6, IPV6_V6ONLY, 0);

  const int number = socket.native_handle();
  if (const int error = detail::bind_to(number, local)) cannot("listen on", socket.name(), error);
  if (local.is_local()) detail::remove_file_after_close(*file, local);
  if (::listen(number, INT_MAX) != 0) cannot("listen on", socket.name());
  file->name = detail::local_address_of(*file).to_string();  // with the port that it has got
  return listener(socket);
}

task<connection> connect(address peer) {
  const descriptor socket(detail::make_socket(peer, "connect to"));
  detail::socket_address native(peer);
  const auto call = [&] {
    return ::connect(socket.native_handle(), native.data(), native.size) == 0 ? 0 : errno;
  };
  int error = call();
  // A local listener's queue is full, and no event tells of room in that.
  for (; error == EAGAIN && peer.is_local(); error = call()) {
    co_await sleep_for(detail::shortage_pause);
  }
  if (error == EINPROGRESS || error == EINTR) {
    co_await socket.writable();
    detail::option_of(socket, SO_ERROR, error);
  }
  if (error != 0) cannot("connect to", socket.name(), error);
  co_return connection(socket, peer);
}

}  // namespace io
}  // namespace ramie
