// Internet addresses, and looking them up by name.
#pragma once

#include <ramie/rtl/task.h>

#include <array>
#include <cstdint>
#include <iosfwd>
#include <string>
#include <string_view>
#include <vector>

namespace ramie {
namespace detail {
class socket_address;
}

namespace io {

// An IPv4 or IPv6 address with a port.
class address {
 public:
  // 0.0.0.0:0
  address() = default;

  // `host` is in figures: "127.0.0.1", "::1", "[::1]" or "fe80::1%eth0". For a name, use resolve().
  address(std::string_view host, int port);

  [[nodiscard]] std::string host() const;
  [[nodiscard]] int port() const noexcept { return port_; }
  [[nodiscard]] bool is_ipv6() const noexcept { return is_ipv6_; }

  // "127.0.0.1:80" or "[::1]:80"
  [[nodiscard]] std::string to_string() const;

  friend bool operator==(const address&, const address&) = default;

 private:
  friend class detail::socket_address;

  std::array<std::uint8_t, 16> bytes_{};
  std::uint32_t scope_ = 0;
  std::uint16_t port_ = 0;
  bool is_ipv6_ = false;
};

std::ostream& operator<<(std::ostream& out, const address& subject);

// Gives the addresses of a host, best first and at least one. A name is looked up on another
// thread, which a cancelled fibre does not wait for.
task<std::vector<address>> resolve(std::string host, int port);

}  // namespace io
}  // namespace ramie
