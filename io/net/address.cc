#include <arpa/inet.h>
#include <netdb.h>
#include <ramie/io/net/socket_address.h>
#include <ramie/io/offload.h>
#include <ramie/io/system_call.h>
#include <sys/un.h>

#include <algorithm>
#include <cstring>
#include <memory>
#include <ostream>

namespace ramie::io {
namespace {

using detail::cannot;
using detail::socket_address;

class lookup_category final : public std::error_category {
 public:
  [[nodiscard]] const char* name() const noexcept override { return "getaddrinfo"; }
  [[nodiscard]] std::string message(int code) const override { return ::gai_strerror(code); }
};

std::vector<address> look_up(const std::string& host, int port) {
  addrinfo hints{};
  hints.ai_socktype = SOCK_STREAM;
  hints.ai_flags = AI_NUMERICSERV;
  // No name has a colon, and one that is empty need not be sent anywhere to be refused.
  if (host.empty() || host.find(':') != std::string::npos) hints.ai_flags |= AI_NUMERICHOST;

  addrinfo* first = nullptr;
  const std::string quoted = '"' + host + '"';
  const int error = ::getaddrinfo(host.c_str(), std::to_string(port).c_str(), &hints, &first);
  if (error == EAI_SYSTEM) cannot("look up", quoted);
  if (error != 0) {
    static const auto* const category = new lookup_category;  // this thread may outlast main()
    cannot("look up", quoted, {error, *category});
  }
  const std::unique_ptr<addrinfo, decltype(&::freeaddrinfo)> owner(first, ::freeaddrinfo);

  std::vector<address> found;
  for (const addrinfo* each = first; each != nullptr; each = each->ai_next) {
    socket_address native;
    std::memcpy(native.data(), each->ai_addr, each->ai_addrlen);
    if (std::ranges::count(found, native.address()) == 0) found.push_back(native.address());
  }
  return found;
}

}  // namespace

address::address(std::string_view host, int port) {
  const std::optional<address> parsed = socket_address::parse(host, port);
  if (!parsed) {
    cannot("use", '"' + std::string(host) + "\" as an address in figures; resolve() takes names",
           EINVAL);
  }
  *this = *parsed;
}

address address::local(const std::filesystem::path& file) {
  address made;
  made.is_local_ = true;
  made.path_ = file.native();
  if (file.empty() || made.path_.find('\0', 1) != std::string::npos) {
    cannot("use", "a socket's path that is empty or has a NUL in it", EINVAL);
  }
  if (constexpr std::size_t most = sizeof(sockaddr_un::sun_path) - 1; made.path_.size() > most) {
    cannot(
        "use",
        made.to_string() + " for a socket, whose path may have " + std::to_string(most) + " bytes",
        ENAMETOOLONG);
  }
  return made;
}

std::string address::host() const {
  if (is_local_) return {};
  std::array<char, INET6_ADDRSTRLEN> text{};
  ::inet_ntop(is_ipv6_ ? AF_INET6 : AF_INET, bytes_.data(), text.data(), text.size());
  return scope_ == 0 ? text.data() : text.data() + ('%' + std::to_string(scope_));
}

std::string address::to_string() const {
  if (is_local_ && path_.empty()) return "an unnamed local socket";
  if (is_local_) return path_.front() == '\0' ? '@' + path_.substr(1) : path_;
  return (is_ipv6_ ? '[' + host() + ']' : host()) + ':' + std::to_string(port_);
}

std::ostream& operator<<(std::ostream& out, const address& subject) {
  return out << subject.to_string();
}

task<std::vector<address>> resolve(std::string host, int port) {
  if (const auto parsed = socket_address::parse(host, port)) co_return std::vector{*parsed};
  auto call = [host = std::move(host), port] { return look_up(host, port); };
  auto lookup = offload_detached(std::move(call));
  co_return co_await lookup;
}

}  // namespace ramie::io
