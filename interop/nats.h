// Parts of a pipeline that run in other processes, through a NATS server. Values are strings of any
// bytes, and all times are real, also under virtual time.
#pragma once

#include <ramie/pipeline/any_part.h>
#include <ramie/pipeline/lift.h>
#include <ramie/sched/clock.h>

#include <filesystem>
#include <functional>
#include <string>

namespace ramie::nats {
class client;
}

namespace ramie::detail {

struct nats_connection;
struct nats_route;
using nats_handler = std::function<task<std::string>(std::string)>;

task<> nats_serve(const nats::client& bus, std::string subject, std::size_t width, nats_handler f);

}  // namespace ramie::detail

namespace ramie::nats {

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
  friend struct detail::nats_route;
  std::shared_ptr<detail::nats_connection> connection_;
};

// `url` is [nats://][USER:PASSWORD@]HOST:PORT, or several of those with commas between them.
task<client> connect(std::string url, connect_options options);
task<client> connect(std::string url);  // g++ 12 would miscompile a default argument in co_await

// A stage that has the workers of `subject` map each value, and gives the results in order. A
// request with no reply in time is sent again, so workers may see a value more than once.
stage_of<std::string> map(const client& bus, std::string subject, map_options options = {});

// A source of what is published on `subject` while it runs. It throws if it falls too far behind.
source_of<std::string> subscribe(const client& bus, std::string subject);

// A sink that publishes each value, and returns once the server has the last.
sink_of<std::string> publish(const client& bus, std::string subject);

// Answers a share of the requests on `subject` until it is cancelled, with up to `width` calls of
// `f` under way. `f` gives a string or a task of one, and is shared or copied as by parallel_map().
template <class F>
task<> serve(const client& bus, std::string subject, std::size_t width, F f) {
  static_assert(detail::takes<F, std::string>, "ramie: nats::serve() needs f(std::string)");
  const auto call = [](auto& own, std::string request) -> task<std::string> {
    if constexpr (detail::is_task<detail::handed_back<F, std::string>>) {
      auto reply = detail::hand_to(own, request);
      co_return co_await reply;
    } else {
      co_return detail::hand_to(own, request);
    }
  };
  detail::nats_handler handler;
  if constexpr (detail::takes<const F, std::string>) {
    handler = [call, shared = std::make_shared<const F>(std::move(f))](std::string request) {
      return call(*shared, std::move(request));
    };
  } else {
    handler = std::bind_front(call, std::move(f));
  }
  return detail::nats_serve(bus, std::move(subject), width, std::move(handler));
}

}  // namespace ramie::nats
