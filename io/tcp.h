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

// One end of a connection. What is written is sent at once, without Nagle's delay.
class connection : public stream {
 public:
  connection() = default;
  connection(descriptor socket, address peer) noexcept;

  [[nodiscard]] address local_address() const;
  [[nodiscard]] const address& peer_address() const noexcept { return peer_; }

  // Lets the peer read to the end. This side can still read.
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
  listener() = default;
  // Takes a socket that listens already, such as one from a service manager, and sets O_NONBLOCK.
  explicit listener(descriptor listening);

  // It has the port that the system chose, if it was asked for port 0.
  [[nodiscard]] address local_address() const;

  // Awaited, or as an arm of select: gives the next connection. If it loses or is cancelled, it has
  // taken none. While the process is out of descriptors it waits, and so do the connections.
  [[gnu::noinline]] detail::descriptor_arm<detail::accept_operation> accept() const noexcept {
    return {file_, {}};
  }
};

// `host` is in figures, or "localhost" for 127.0.0.1. "0.0.0.0" stands for every IPv4 address of
// the machine, and "::" for every address of both kinds.
[[nodiscard]] listener listen(std::string_view host, int port);
// For a local address, a socket file that nobody has open is replaced. One that is in use, or any
// other kind of file, is a std::system_error. The file stays when the listener closes.
[[nodiscard]] listener listen(const address& local);

// Tries the host's addresses, best first, and gives the first connection that is made. It starts on
// the next when one fails or has been silent for 250 ms, and alternates between IPv4 and IPv6. If
// all fail, it throws the failure of the best.
task<connection> connect(std::string host, int port);
task<connection> connect(address peer);

}  // namespace io
}  // namespace ramie
