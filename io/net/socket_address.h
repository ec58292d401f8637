#pragma once

#include <ramie/io/address.h>
#include <sys/socket.h>

#include <optional>
#include <string_view>

namespace ramie::detail {

// An io::address in the form that the system takes and gives.
class socket_address {
 public:
  // Room for the system to fill.
  socket_address() = default;
  explicit socket_address(const io::address& given) noexcept;

  // Gives nothing unless `host` is in figures. Throws if `port` is not one.
  [[nodiscard]] static std::optional<io::address> parse(std::string_view host, int port);

  [[nodiscard]] sockaddr* data() noexcept { return reinterpret_cast<sockaddr*>(&storage_); }
  [[nodiscard]] int family() const noexcept { return storage_.ss_family; }
  [[nodiscard]] io::address address() const;

  socklen_t size = sizeof(sockaddr_storage);

 private:
  sockaddr_storage storage_{};
};

}  // namespace ramie::detail
