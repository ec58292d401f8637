// URLs, options and subjects: checked, and handed to libnats.
#include <ramie/interop/nats/connection.h>
#include <ramie/io/offload.h>

#include <algorithm>
#include <charconv>
#include <csignal>
#include <vector>

namespace ramie {
namespace detail {
namespace {

// The server hangs up on a line of more than 4096 bytes, which holds a subject and an inbox.
constexpr std::size_t longest_subject = 1024;

std::vector<std::string> split_at(char separator, const std::string& text) {
  std::vector<std::string> pieces(1);
  for (const char each : text) {
    if (each == separator) {
      pieces.emplace_back();
    } else {
      pieces.back() += each;
    }
  }
  return pieces;
}

bool is_blank(unsigned char each) noexcept { return each <= ' '; }

std::string without_credentials(const std::string& url) { return url.substr(url.rfind('@') + 1); }

// libnats would put localhost and 4222 in the place of what is missing, and would take any other
// scheme for one without TLS.
bool is_complete_url(const std::string& url) {
  const std::size_t scheme = url.find("://");
  if (scheme != url.npos && !url.starts_with("nats://") && !url.starts_with("tls://")) return false;
  const std::string server = without_credentials(url.substr(scheme == url.npos ? 0 : scheme + 3));
  const std::size_t colon = server.rfind(':');
  if (colon == server.npos || colon == 0 || std::ranges::any_of(url, is_blank)) return false;
  std::uint16_t port = 0;
  const char* const end = server.c_str() + server.size();
  const char* const rest = std::from_chars(server.c_str() + colon + 1, end, port).ptr;
  return port != 0 && (rest == end || *rest == '/');
}

// libnats drops a connection if a signal interrupts its poll(). Threads inherit this mask.
class signals_blocked {
 public:
  signals_blocked() noexcept {
    sigset_t every;
    ::sigfillset(&every);
    ::pthread_sigmask(SIG_BLOCK, &every, &former_);
  }
  signals_blocked(const signals_blocked&) = delete;
  signals_blocked& operator=(const signals_blocked&) = delete;
  ~signals_blocked() { ::pthread_sigmask(SIG_SETMASK, &former_, nullptr); }

 private:
  sigset_t former_{};
};

nats::client open_client(const std::string& url, const nats::connect_options& chosen) {
  const signals_blocked undisturbed;
  const std::string address = without_credentials(url);
  const auto check = [&](natsStatus status) {
    if (status == NATS_OK) return;
    const char* const last = nats_GetLastError(nullptr);  // as in "(conn.c:12): the reason"
    std::string reason = last != nullptr ? last : natsStatus_GetText(status);
    if (reason.starts_with('(')) reason.erase(0, reason.find(' ') + 1);
    throw nats::error("ramie: cannot connect to NATS at " + address + ": " + reason);
  };

  natsOptions* options = nullptr;
  check(natsOptions_Create(&options));
  const std::unique_ptr<natsOptions, decltype(&natsOptions_Destroy)> owner(options,
                                                                           natsOptions_Destroy);
  const std::vector<std::string> urls = split_at(',', url);
  std::vector<const char*> servers;
  bool tls = chosen.tls || !chosen.ca_file.empty();
  for (const std::string& each : urls) {
    servers.push_back(each.c_str());
    tls = tls || each.starts_with("tls://");  // libnats itself ignores the scheme
  }
  check(natsOptions_SetServers(options, servers.data(), static_cast<int>(servers.size())));
  check(natsOptions_SetTimeout(options, whole_milliseconds(chosen.timeout)));
#ifndef RAMIE_MEMORY_GC  // its signal cannot be blocked, and only plain reads and writes survive
                         // that
  check(natsOptions_SetWriteDeadline(options, whole_milliseconds(chosen.timeout)));
#endif
  check(natsOptions_SetMaxReconnect(options, chosen.reconnects));
  check(natsOptions_SetReconnectWait(options, 200));
  check(natsOptions_SetReconnectJitter(options, 100, 100));
  // A thread that subscriptions shared would let a slow one hold up the rest.
  check(natsOptions_UseGlobalMessageDelivery(options, false));

  if (!chosen.user.empty() || !chosen.password.empty()) {
    check(natsOptions_SetUserInfo(options, chosen.user.c_str(), chosen.password.c_str()));
  }
  if (!chosen.token.empty()) check(natsOptions_SetToken(options, chosen.token.c_str()));
  if (const auto& file = chosen.credentials_file; !file.empty()) {
    check(natsOptions_SetUserCredentialsFromFiles(options, file.c_str(), nullptr));
  }
  if (const auto& file = chosen.certificate_file; !file.empty() || !chosen.key_file.empty()) {
    check(natsOptions_LoadCertificatesChain(options, file.c_str(), chosen.key_file.c_str()));
    tls = true;
  }
  if (!chosen.ca_file.empty()) {
    check(natsOptions_LoadCATrustedCertificates(options, chosen.ca_file.c_str()));
  }
  check(natsOptions_SetSecure(options, tls));

  natsConnection* opened = nullptr;
  check(natsConnection_Connect(&opened, options));
  return nats::client(
      nats_connection::adopt({opened, natsConnection_Destroy}, address, chosen.timeout));
}

}  // namespace

nats_route::nats_route(const nats::client& client, std::string name, wildcards policy)
    : bus(nats_connection::of(client)), subject(std::move(name)) {
  const auto refuse = [&](const std::string& why) {
    const std::string shown = subject.substr(0, std::min<std::size_t>(subject.find('\0'), 80));
    misuse("the NATS subject \"" + shown + "\" " + why);
  };
  if (subject.size() > longest_subject) refuse("is longer than 1024 bytes");
  if (std::ranges::any_of(subject, is_blank)) refuse("has a space or a control character");
  const std::vector<std::string> tokens = split_at('.', subject);
  for (const std::string& token : tokens) {
    if (token.empty()) refuse("is empty, or has an empty token");
    if (policy == wildcards::refused && (token == "*" || token == ">")) {
      refuse("has a wildcard, which only serve() and subscribe() take");
    }
    if (token == ">" && &token != &tokens.back()) refuse("has tokens after '>'");
  }
}

}  // namespace detail

task<nats::client> nats::connect(std::string url, connect_options options) {
  if (!std::ranges::all_of(detail::split_at(',', url), detail::is_complete_url)) {
    detail::misuse(
        "nats::connect() has no default address; it needs a URL like nats://HOST:PORT or "
        "tls://HOST:PORT");
  }
  if (options.timeout <= duration::zero())
    detail::misuse("nats::connect() needs a timeout above 0");
  return io::offload_detached([url = std::move(url), options = std::move(options)] {
    return detail::open_client(url, options);
  });
}

task<nats::client> nats::connect(std::string url) { return connect(std::move(url), {}); }

}  // namespace ramie
