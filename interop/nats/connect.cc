// URLs, options and subjects: checked, and handed to libnats.
#include <ramie/interop/nats/route.h>
#include <ramie/io/offload.h>
#include <ramie/rtl/sync/signals_blocked.h>

#include <algorithm>
#include <charconv>
#include <ranges>

namespace ramie {
namespace detail {
namespace {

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

nats::client open_client(const std::vector<std::string>& urls, const std::string& address,
                         const nats::connect_options& chosen) {
  const signals_blocked undisturbed;  // libnats drops a connection if a signal interrupts poll()
  const auto check = [&](natsStatus status) {
    if (status == NATS_OK) return;
    const char* const last = nats_GetLastError(nullptr);  // as in "(conn.c:12): the reason"
    std::string reason = last != nullptr ? last : natsStatus_GetText(status);
    if (reason.starts_with('(')) reason.erase(0, reason.find(' ') + 1);
    throw nats::error("ramie: cannot connect to NATS at " + address + ": " + reason);
  };

  natsOptions* options = nullptr;
  check(natsOptions_Create(&options));
  const std::shared_ptr<natsOptions> owner(options, natsOptions_Destroy);
  const int milliseconds = whole_milliseconds(chosen.timeout);
  std::vector<const char*> servers;
  bool tls = chosen.tls || !chosen.ca_file.empty() || !chosen.certificate_file.empty();
  for (const std::string& each : urls) {
    servers.push_back(each.c_str());
    tls = tls || each.starts_with("tls://");  // libnats itself ignores the scheme
  }
  check(natsOptions_SetServers(options, servers.data(), static_cast<int>(servers.size())));
  check(natsOptions_SetSecure(options, tls));
  check(natsOptions_SetTimeout(options, milliseconds));
  // The collector's signal cannot be blocked, and only writes without a deadline survive it.
  if (!has_collector) check(natsOptions_SetWriteDeadline(options, milliseconds));
  check(natsOptions_SetMaxReconnect(options, chosen.reconnects));
  check(natsOptions_SetReconnectWait(options, 200));
  check(natsOptions_SetReconnectJitter(options, 100, 100));
  // A thread that subscriptions shared would let a slow one hold up the rest.
  check(natsOptions_UseGlobalMessageDelivery(options, false));

  if (!chosen.user.empty() || !chosen.password.empty())
    check(natsOptions_SetUserInfo(options, chosen.user.c_str(), chosen.password.c_str()));
  if (!chosen.token.empty()) check(natsOptions_SetToken(options, chosen.token.c_str()));
  if (const auto& file = chosen.credentials_file; !file.empty())
    check(natsOptions_SetUserCredentialsFromFiles(options, file.c_str(), nullptr));
  if (const auto& file = chosen.certificate_file; !file.empty() || !chosen.key_file.empty())
    check(natsOptions_LoadCertificatesChain(options, file.c_str(), chosen.key_file.c_str()));
  if (!chosen.ca_file.empty())
    check(natsOptions_LoadCATrustedCertificates(options, chosen.ca_file.c_str()));

  natsConnection* opened = nullptr;
  const time_point deadline = later(now_real(), chosen.timeout);
  while (opened == nullptr) {
    // A collection's signal can make an attempt fail, with an error that does not tell so.
    const std::uint64_t before = collections_so_far();
    const natsStatus status = natsConnection_Connect(&opened, options);
    const bool may_be_chance =
        collections_so_far() != before && status != NATS_CONNECTION_AUTH_FAILED;
    if (!may_be_chance || now_real() > deadline) check(status);
  }
  return make_nats_client({opened, natsConnection_Destroy}, address, chosen.timeout);
}

}  // namespace

nats_route::nats_route(const nats::client& client, std::string name, role user)
    : bus(client.connection_), subject(std::move(name)) {
  if (!bus) misuse("a nats::client is empty; get one from nats::connect()");
  const auto refuse = [shown = std::string(subject.c_str()).substr(0, 80)](const char* why) {
    misuse("the NATS subject \"" + shown + "\" " + why);
  };
  const auto has = [dotted = '.' + subject + '.'](const char* text) {
    return dotted.find(text) != dotted.npos;
  };
  // The server hangs up on a line of more than 4096 bytes, which holds a subject and an inbox.
  if (subject.size() > 1024) refuse("is longer than 1024 bytes");
  if (std::ranges::any_of(subject, is_blank)) refuse("has a space or a control character");
  if (has("..")) refuse("is empty, or has an empty token");
  if (user != role::source && (has(".*.") || has(".>.")))
    refuse("has a wildcard, which only serve() and subscribe() take");
  if (('.' + subject).find(".>.") != subject.npos) refuse("has tokens after '>'");
}

}  // namespace detail

task<nats::client> nats::connect(std::string url, connect_options options) {
  std::vector<std::string> urls;
  for (const auto each : std::views::split(url, ',')) urls.emplace_back(each.begin(), each.end());
  if (urls.empty() || !std::ranges::all_of(urls, detail::is_complete_url))
    detail::misuse(
        "nats::connect() has no default address; it needs a URL like nats://HOST:PORT or "
        "tls://HOST:PORT");
  if (options.timeout <= duration::zero())
    detail::misuse("nats::connect() needs a timeout above 0");
  return io::offload_detached([=, address = detail::without_credentials(url)] {
    return detail::open_client(urls, address, options);
  });
}

task<nats::client> nats::connect(std::string url) { return connect(std::move(url), {}); }

}  // namespace ramie
