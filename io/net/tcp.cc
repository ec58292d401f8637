#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <ramie/io/net/socket_address.h>
#include <ramie/io/system_call.h>
#include <ramie/io/tcp.h>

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
std::shared_ptr<open_file> own_socket(int number, const io::address& subject) {
  auto socket = open_file::make(number, open_file::ownership::owned, {}, file_kind::socket);
  socket->name = subject.to_string();
  return socket;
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
  const int number = clear_of_standard(
      ::socket(subject.is_ipv6() ? AF_INET6 : AF_INET, SOCK_STREAM | socket_flags, 0));
  if (const int error = errno; number < 0) cannot(verb, subject.to_string(), error);
  return own_socket(number, subject);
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
    accepted = {io::descriptor(own_socket(number, peer.address())), peer.address()};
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
connection::connection(descriptor socket, const address& peer) noexcept
    : stream(std::move(socket)), peer_(peer) {
  detail::set_option(*this, IPPROTO_TCP, TCP_NODELAY, 1);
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
  int protocol = 0;
  if (const int error = detail::option_of(*this, SO_ACCEPTCONN, listens)) {
    cannot("accept on", name(), error);
  }
  detail::option_of(*this, SO_PROTOCOL, protocol);
  if (listens == 0 || protocol != IPPROTO_TCP) {
    cannot("accept on", name() + ", which does not listen for TCP", EINVAL);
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
  detail::socket_address bound(local);
  if (::bind(number, bound.data(), bound.size) != 0 || ::listen(number, INT_MAX) != 0 ||
      ::getsockname(number, bound.data(), &bound.size) != 0) {
    cannot("listen on", socket.name());
  }
  file->name = bound.address().to_string();  // with the port that it has got
  return listener(socket);
}

task<connection> connect(address peer) {
  const descriptor socket(detail::make_socket(peer, "connect to"));
  detail::socket_address native(peer);
  int error = ::connect(socket.native_handle(), native.data(), native.size) == 0 ? 0 : errno;
  if (error == EINPROGRESS || error == EINTR) {
    co_await socket.writable();
    detail::option_of(socket, SO_ERROR, error);
  }
  if (error != 0) cannot("connect to", socket.name(), error);
  co_return connection(socket, peer);
}

task<connection> connect(std::string host, int port) {
  const std::vector<address> candidates = co_await resolve(host, port);
  std::error_code first_failure;
  for (const address& peer : candidates) {
    try {
      co_return co_await connect(peer);
    } catch (const std::system_error& failure) {
      if (!first_failure) first_failure = failure.code();
    }
  }
  const std::string best = candidates.front().to_string();
  const bool is_name = host.find(candidates.front().host()) == std::string::npos;
  cannot("connect to", is_name ? host + " at " + best : best, first_failure);
}

}  // namespace io
}  // namespace ramie
