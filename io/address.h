// The addresses of sockets, and looking them up by name.
#pragma once

#include <ramie/rtl/task.h>

#include <array>
#include <cstdint>
#include <filesystem>
#include <iosfwd>
#include <string>
#include <string_view>
#include <vector>

namespace ramie {
namespace detail {
class socket_address;
}

namespace io {

// An IPv4 or IPv6 address with a port, or the path of a Unix-domain socket.
class address {
 public:
  // Makes the address 0.0.0.0:0.
  address() = default;

  // Makes an address of a host in figures: "127.0.0.1", "::1", "[::1]" or "fe80::1%eth0". It throws
  // a `std::system_error` for any other host, or a port outside 0 to 65535. For a name, use
  // `resolve`.
  address(std::string_view host, int port);

  // Makes the address of a Unix-domain socket. It throws a `std::system_error` if the path is
  // empty, has more than 107 bytes or has a NUL inside it. One that begins with a NUL is in Linux's
  // abstract namespace, and makes no file.
  [[nodiscard]] static address local(const std::filesystem::path& file);

  // The host in figures, or an empty string for a Unix-domain address.
  [[nodiscard]] std::string host() const;
  // The port, or 0 for a Unix-domain address.
  [[nodiscard]] int port() const noexcept { return port_; }
  // The path of a Unix-domain address. It is empty for any other, and for the client's end of a
  // Unix-domain connection.
  [[nodiscard]] std::filesystem::path path() const { return path_; }

  // Whether it is an IPv6 address.
  [[nodiscard]] bool is_ipv6() const noexcept { return is_ipv6_; }
  // Whether it is a Unix-domain address.
  [[nodiscard]] bool is_local() const noexcept { return is_local_; }

  // The address as text, such as "127.0.0.1:80", "[::1]:80" or "/run/app.sock".
  [[nodiscard]] std::string to_string() const;

  // Whether both are of one kind, with the same host and port or the same path.
  friend bool operator==(const address&, const address&) = default;

 private:
  friend class detail::socket_address;

  std::string path_;
  std::array<std::uint8_t, 16> bytes_{};
  std::uint32_t scope_ = 0;
  std::uint16_t port_ = 0;
  bool is_ipv6_ = false;
  bool is_local_ = false;
};

// Writes `subject.to_string()`.
std::ostream& operator<<(std::ostream& out, const address& subject);

// Gives the addresses of a host, best first and at least one. A name is looked up on another
// thread, which a cancelled fibre does not wait for. It throws a `std::system_error` if the look-up
// fails.
task<std::vector<address>> resolve(std::string host, int port);

}  // namespace io
}  // namespace ramie
