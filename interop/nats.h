// Parts of a pipeline that run in other processes, through a NATS server. Values are strings of any
// bytes, and all times are real, also under virtual time.
#pragma once

#include <ramie/pipeline/lift.h>
#include <ramie/sched/clock.h>

#include <chrono>
#include <cstddef>
#include <filesystem>
#include <functional>
#include <memory>
#include <stdexcept>
#include <string>
#include <utility>

namespace ramie {
namespace detail {

class nats_connection;

}  // namespace detail

namespace nats {

// A failure of the server, the network or a worker. Its text never holds a password or a token.
class error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// Strings and paths that are empty are not used.
struct connect_options {
  std::string user = {};
  std::string password = {};
  std::string token = {};
  std::filesystem::path credentials_file = {};  // a user's JWT and seed
  // Whether to insist on TLS. A tls:// URL does so too, as does any of the three files below.
  bool tls = false;
  std::filesystem::path ca_file = {};
  std::filesystem::path certificate_file = {};
  std::filesystem::path key_file = {};
  // For connecting, for a write to the server and for a flush.
  duration timeout = std::chrono::seconds(5);
  // How often a lost server is tried again, a quarter of a second apart. Negative means for ever.
  int reconnects = 480;
};

struct map_options {
  std::size_t width = 32;                      // values taken but not yet passed on
  duration timeout = std::chrono::seconds(5);  // for each try
  std::size_t tries = 5;
};

// A counted handle of a connection, for any fibres of any threads. The last copy closes it.
class client {
 public:
  client() = default;
  explicit client(std::shared_ptr<detail::nats_connection> opened) noexcept
      : connection_(std::move(opened)) {}

  explicit operator bool() const noexcept { return connection_ != nullptr; }

 private:
  friend class detail::nats_connection;

  std::shared_ptr<detail::nats_connection> connection_;
};

// `url` is [nats://][USER:PASSWORD@]HOST:PORT, or several of those with commas between them.
task<client> connect(std::string url, connect_options options);
task<client> connect(std::string url);  // g++ 12 would miscompile a default argument in co_await

}  // namespace nats

namespace detail {

enum class wildcards : bool { refused, allowed };

// A subject on a connection. The constructor throws unless both can be used.
struct nats_route {
  nats_route(const nats::client& client, std::string name, wildcards policy);

  std::shared_ptr<nats_connection> bus;
  std::string subject;
};

using nats_handler = std::function<task<std::string>(std::string)>;

template <class F>
task<std::string> call_handler(F& f, std::string request) {
  if constexpr (is_task<handed_back<F, std::string>>) {
    auto call = hand_to(f, request);
    co_return co_await call;
  } else {
    co_return hand_to(f, request);
  }
}

task<> run_nats_serve(nats_route route, std::size_t width, nats_handler handler);
task<> run_nats_map(nats_route route, nats::map_options options, reader<std::string> in,
                    writer<std::string> out);
task<> run_nats_subscribe(nats_route route, writer<std::string> out);
task<> run_nats_publish(nats_route route, reader<std::string> in);

}  // namespace detail

namespace nats {

// Answers a share of the requests on `subject` until it is cancelled, with up to `width` calls of
// `f` under way. `f` gives a string or a task of one, and is shared or copied as by parallel_map().
template <class F>
task<> serve(const client& bus, std::string subject, std::size_t width, F f) {
  static_assert(detail::takes<F, std::string>, "ramie: nats::serve() needs f(std::string)");
  if (width == 0) detail::misuse("nats::serve() needs a width of at least 1");
  detail::nats_handler handler;
  if constexpr (detail::takes<const F, std::string>) {
    handler = [shared = std::make_shared<const F>(std::move(f))](std::string request) {
      return detail::call_handler(*shared, std::move(request));
    };
  } else {
    handler = [own = std::move(f)](std::string request) mutable {
      return detail::call_handler(own, std::move(request));
    };
  }
  detail::nats_route route(bus, std::move(subject), detail::wildcards::allowed);
  return detail::run_nats_serve(std::move(route), width, std::move(handler));
}

// A stage that has the workers of `subject` map each value, and gives the results in order. A
// request with no reply in time is sent again, so workers may see a value more than once.
inline auto map(const client& bus, std::string subject, map_options options = {}) {
  if (options.width == 0 || options.tries == 0 || options.timeout <= duration::zero()) {
    detail::misuse("nats::map() needs a width, a timeout and a number of tries above zero");
  }
  return stage([route = detail::nats_route(bus, std::move(subject), detail::wildcards::refused),
                options](reader<std::string> in, writer<std::string> out) {
           return detail::run_nats_map(route, options, std::move(in), std::move(out));
         })
      .of_kind("nats::map");
}

// A source of what is published on `subject` while it runs. It throws if it falls too far behind.
inline auto subscribe(const client& bus, std::string subject) {
  return source([route = detail::nats_route(bus, std::move(subject), detail::wildcards::allowed)](
                    writer<std::string> out) {
           return detail::run_nats_subscribe(route, std::move(out));
         })
      .of_kind("nats::subscribe");
}

// A sink that publishes each value, and returns once the server has the last.
inline auto publish(const client& bus, std::string subject) {
  return sink(
             [route = detail::nats_route(bus, std::move(subject), detail::wildcards::refused)](
                 reader<std::string> in) { return detail::run_nats_publish(route, std::move(in)); })
      .of_kind("nats::publish");
}

}  // namespace nats
}  // namespace ramie
