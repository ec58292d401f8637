#include <fcntl.h>
#include <ramie/interop/nats/containment.h>
#include <ramie/io/net/socket_address.h>

#include <csignal>
#include <cstdlib>
#include <filesystem>
#include <memory>
#include <mutex>
#include <string>

namespace ramie::detail {

void open_libnats() {
  static std::once_flag opened;
  std::call_once(opened, [] {
    struct sigaction own{};
    ::sigaction(SIGPIPE, nullptr, &own);
    nats_Open(-1);
    ::sigaction(SIGPIPE, &own, nullptr);
  });
}

// libnats does not tell its descriptor, but only the address that this is bound to.
void close_on_exec(natsConnection* bus) {
  char* host = nullptr;
  int port = 0;
  if (natsConnection_GetLocalIPAndPort(bus, &host, &port) != NATS_OK) return;  // it is away again
  const std::unique_ptr<char, decltype(&std::free)> owner(host, std::free);
  const std::optional<io::address> wanted = socket_address::parse(host, port);
  std::error_code no_list;
  for (const auto& entry : std::filesystem::directory_iterator("/proc/self/fd", no_list)) {
    const int number = std::stoi(entry.path().filename());
    socket_address local;
    if (::getsockname(number, local.data(), &local.size) == 0 && local.address() == wanted)
      ::fcntl(number, F_SETFD, FD_CLOEXEC);
  }
}

}  // namespace ramie::detail
