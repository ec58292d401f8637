// Connections: TCP over IPv4 and IPv6, and Unix-domain sockets.
#pragma once

#include <ramie/io/address.h>
#include <ramie/io/stream.h>

#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace ramie {
namespace io {

// One end of a TCP or Unix-domain connection. A TCP one has TCP_NODELAY, so what is written is sent
// at once. Set other options on `native_handle()`.
class connection : public stream {
 public:
  // Makes an empty handle.
  connection() = default;
  // Makes a connection of a socket that is connected to `peer` already.
  connection(descriptor socket, address peer) noexcept;

  // The address of this end. It throws a `std::system_error` if the connection has been closed.
  [[nodiscard]] address local_address() const;
  // The address of the other end.
  [[nodiscard]] const address& peer_address() const noexcept { return peer_; }

  // Ends the output, so that the peer reads to the end. This side can still read. It throws a
  // `std::system_error` if the connection has been closed.
  void close_write() const;

 private:
  address peer_;
};

}  // namespace io

namespace detail {

struct accept_operation {
  static constexpr io_side side = io_side::input;
  static constexpr std::string_view verb = "accept on";

  progress advance(open_file& file);
  io::connection result() noexcept { return std::move(accepted); }

  io::connection accepted;
};

// What connect() does with the addresses of `host`.
task<io::connection> connect_to_any(std::string host, std::vector<io::address> candidates);

}  // namespace detail

namespace io {

// A socket that takes connections. Any number of fibres may accept on it.
class listener : public descriptor {
 public:
  // Makes an empty handle.
  listener() = default;
  // Takes a socket that listens already, such as one from a service manager, and sets O_NONBLOCK.
  // It throws a `std::system_error` if that does not listen for streams.
  explicit listener(descriptor listening);

  // Where it listens, with the port that the system chose if it was asked for port 0.
  [[nodiscard]] address local_address() const;

  // Gives the next `connection`. It can be awaited or be an arm of a select. If it loses or is
  // cancelled, it has taken none. While the process is out of descriptors it tries again every 10
  // ms, and the clients stay queued. Other failures are a `std::system_error`.
  [[gnu::noinline]] detail::descriptor_arm<detail::accept_operation> accept() const noexcept {
    return {file_, {}};
  }
};

// Listens for TCP connections, with SO_REUSEADDR, or throws a `std::system_error`. `host` is in
// figures, or "localhost" for 127.0.0.1. "0.0.0.0" stands for every IPv4 address of the machine,
// and "::" for every address of both kinds. With port 0, the system chooses one.
[[nodiscard]] listener listen(std::string_view host, int port);
// Listens at an address, or throws a `std::system_error`. For a Unix-domain one, a socket file that
// nobody has open is replaced; one that is in use, or any other kind of file, is an error. The file
// is removed when the listener is closed, unless another process still has that open.
// It stays if the process ends without closing it.
[[nodiscard]] listener listen(const address& local);

// Connects to a host, given by name or in figures. It tries the addresses best first, and gives the
// first connection that is made. It starts on the next when one fails or has been silent for 250
// ms, and alternates between IPv4 and IPv6. If all fail, it throws the `std::system_error` of the
// best. A cancel drops the attempt.
task<connection> connect(std::string host, int port);
// Connects to one address, or throws a `std::system_error`. A cancel drops the attempt.
task<connection> connect(address peer);

}  // namespace io
}  // namespace ramie
