// URLs and options: checked, and handed to libnats.
#include <ramie/interop/nats/connection.h>
#include <ramie/interop/nats/containment.h>
#include <ramie/io/offload.h>
#include <ramie/rtl/sync/signals_blocked.h>
#include <ramie/rtl/wait/completion.h>

#include <algorithm>
#include <charconv>
#include <random>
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

nats::error cannot_connect(const std::string& address, const std::string& reason) {
  return nats::error("ramie: cannot connect to NATS at " + address + ": " + reason);
}

// Tries the servers in the order given.
nats::client open_client(const std::vector<std::string>& urls, const std::string& address,
                         const nats::connect_options& chosen) {
  const auto check = [&](natsStatus status) {
    if (status != NATS_OK) throw cannot_connect(address, last_nats_error(status));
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
  check(natsOptions_SetNoRandomize(options, urls.size() > 1));
  check(natsOptions_SetSecure(options, tls));
  check(natsOptions_SetTimeout(options, milliseconds));
  // The collector's signal cannot be blocked, and only writes without a deadline survive it.
  if (!has_collector) check(natsOptions_SetWriteDeadline(options, milliseconds));
  // A server is left once five pings are unanswered, which takes `timeout`, but at least a second.
  check(natsOptions_SetPingInterval(options, std::max(milliseconds / 5, 200)));
  check(natsOptions_SetMaxPingsOut(options, 5));
  check(natsOptions_SetMaxReconnect(options, chosen.reconnects));
  check(natsOptions_SetReconnectWait(options, 200));
  check(natsOptions_SetReconnectJitter(options, 100, 100));
  // A thread that subscriptions shared would let a slow one hold up the rest.
  check(natsOptions_UseGlobalMessageDelivery(options, false));
  check(nats_connection::prepare(options));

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
  return nats_connection::adopt({opened, natsConnection_Destroy}, address, chosen.timeout);
}

// Before version 3.11, libnats has no time limit on a TLS handshake, and nothing interrupts one. So
// an attempt has a thread of its own, which is left behind if it is late. The next attempt begins
// with the next server, and the first outcome counts.
nats::client open_in_time(std::vector<std::string> urls, const std::string& address,
                          const nats::connect_options& chosen) {
  const signals_blocked undisturbed;  // libnats drops a connection if a signal interrupts poll()
  open_libnats();
  const auto outcome = shared_channel<value_or_error<nats::client>>();
  std::ranges::shuffle(urls, std::minstd_rand(std::random_device()()));
  for (std::size_t count = urls.size(); count > 0; --count) {
    std::thread([=, out = outcome.out] {
      value_or_error<nats::client> made;
      try {
        made.value = open_client(urls, address, chosen);
      } catch (...) {
        made.error = std::current_exception();
      }
      out.blocking_offer(std::move(made));
    }).detach();
    if (auto made = outcome.in.blocking_next_for(chosen.timeout)) return made->take();
    std::ranges::rotate(urls, urls.begin() + 1);
  }
  throw cannot_connect(
      address, "timeout after " + std::to_string(whole_milliseconds(chosen.timeout)) + " ms");
}

}  // namespace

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
    return detail::open_in_time(urls, address, options);
  });
}

task<nats::client> nats::connect(std::string url) { return connect(std::move(url), {}); }

}  // namespace ramie
