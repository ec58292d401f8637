#include <arpa/inet.h>
#include <net/if.h>
#include <ramie/io/net/socket_address.h>
#include <ramie/io/system_call.h>
#include <sys/un.h>

#include <charconv>
#include <cstddef>
#include <cstring>
#include <string>
#include <utility>

namespace ramie::detail {
namespace {

// An interface's name or number. Gives 0 if it is neither.
std::uint32_t parse_scope(std::string_view text) {
  std::uint32_t number = 0;
  const char* const end = text.data() + text.size();
  if (std::from_chars(text.data(), end, number).ptr == end) return number;
  return ::if_nametoindex(std::string(text).c_str());
}

}  // namespace

socket_address::socket_address(const io::address& given) noexcept {
  const auto store = [&](const auto& native) {
    std::memcpy(&storage_, &native, sizeof native);
    size = sizeof native;
  };
  if (given.is_local_) {
    sockaddr_un native{};
    native.sun_family = AF_UNIX;
    const std::size_t length = given.path_.copy(native.sun_path, sizeof native.sun_path);
    store(native);
    size = static_cast<socklen_t>(offsetof(sockaddr_un, sun_path) + length);
  } else if (given.is_ipv6_) {
    sockaddr_in6 native{};
    native.sin6_family = AF_INET6;
    native.sin6_port = htons(given.port_);
    native.sin6_scope_id = given.scope_;
    std::memcpy(&native.sin6_addr, given.bytes_.data(), sizeof native.sin6_addr);
    store(native);
  } else {
    sockaddr_in native{};
    native.sin_family = AF_INET;
    native.sin_port = htons(given.port_);
    std::memcpy(&native.sin_addr, given.bytes_.data(), sizeof native.sin_addr);
    store(native);
  }
}

io::address socket_address::address() const {
  io::address result;
  result.is_ipv6_ = storage_.ss_family == AF_INET6;
  result.is_local_ = storage_.ss_family == AF_UNIX;
  if (result.is_local_) {
    const std::string_view whole(reinterpret_cast<const char*>(&storage_), size);
    const std::string_view path = whole.substr(offsetof(sockaddr_un, sun_path));
    result.path_ = path.starts_with('\0') ? path : path.substr(0, path.find('\0'));
  } else if (result.is_ipv6_) {
    sockaddr_in6 native;
    std::memcpy(&native, &storage_, sizeof native);
    result.port_ = ntohs(native.sin6_port);
    result.scope_ = native.sin6_scope_id;
    std::memcpy(result.bytes_.data(), &native.sin6_addr, sizeof native.sin6_addr);
  } else {
    sockaddr_in native;
    std::memcpy(&native, &storage_, sizeof native);
    result.port_ = ntohs(native.sin_port);
    std::memcpy(result.bytes_.data(), &native.sin_addr, sizeof native.sin_addr);
  }
  return result;
}

std::optional<io::address> socket_address::parse(std::string_view host, int port) {
  if (!std::in_range<std::uint16_t>(port)) {
    cannot("use",
           "port " + std::to_string(port) + " of " + std::string(host) +
               ", as ports go from 0 to 65535",
           EINVAL);
  }
  if (host.find('\0') != std::string_view::npos) cannot("use", "a host with a NUL in it", EINVAL);

  io::address result;
  result.port_ = static_cast<std::uint16_t>(port);
  result.is_ipv6_ = host.find(':') != std::string_view::npos;
  if (result.is_ipv6_) {
    if (host.starts_with('[') && host.ends_with(']')) host = host.substr(1, host.size() - 2);
    if (const std::size_t percent = host.find('%'); percent != std::string_view::npos) {
      result.scope_ = parse_scope(host.substr(percent + 1));
      if (result.scope_ == 0) return std::nullopt;
      host = host.substr(0, percent);
    }
  }
  const int family = result.is_ipv6_ ? AF_INET6 : AF_INET;
  if (::inet_pton(family, std::string(host).c_str(), result.bytes_.data()) != 1)
    return std::nullopt;
  return result;
}

}  // namespace ramie::detail
