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

class nats_connection;
struct nats_route;
using nats_handler = std::function<task<std::string>(std::string)>;

// `stop` may be empty.
task<> nats_serve(const nats::client& bus, std::string subject, std::size_t width, nats_handler f,
                  task<> stop);

template <class F>
nats_handler as_nats_handler(F f) {
  static_assert(takes<F, std::string>, "ramie: nats::serve() needs f(std::string)");
  const auto call = [](auto& own, std::string request) -> task<std::string> {
    if constexpr (is_task<handed_back<F, std::string>>) {
      auto reply = hand_to(own, request);
      co_return co_await reply;
    } else {
      co_return hand_to(own, request);
    }
  };
  if constexpr (takes<const F, std::string>) {
    return [call, shared = std::make_shared<const F>(std::move(f))](std::string request) {
      return call(*shared, std::move(request));
    };
  } else {
    return std::bind_front(call, std::move(f));
  }
}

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
  std::filesystem::path ca_file = {};  // trusted besides the system's authorities, not instead
  std::filesystem::path certificate_file = {};
  std::filesystem::path key_file = {};
  // How long a server may keep the client waiting, before it gives up or tries another.
  duration timeout = std::chrono::seconds(5);
  // How often a lost server is tried again, a quarter of a second apart. Negative means for ever.
  int reconnects = 480;
};

struct map_options {
  std::size_t width = 32;  // values taken but not yet passed on
  duration timeout =
      std::chrono::seconds(5);  // for each try, while no worker shows that it has the value
  std::size_t tries = 5;
};

struct subscribe_options {
  // Whether to go on without the values that a reconnection, or being too slow, has cost.
  bool allow_gaps = false;
};

// A counted handle of a connection, for any fibres of any threads. The last copy closes it, once
// the server has all that was sent. run() waits for that, or outside a fibre the calling thread
// does. A server that does not answer delays it by a few times the connection's `timeout`.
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

// `url` is [nats://][USER:PASSWORD@]HOST:PORT, or several of those with commas between them. It
// throws an `error` if no server accepts, after at most `timeout` for each. A server that stalls in
// the handshake keeps one thread waiting until it hangs up.
task<client> connect(std::string url, connect_options options);
task<client> connect(std::string url);  // g++ 12 would miscompile a default argument in co_await

// A stage that has the workers of `subject` map each value, and gives the results in order.
//
// A request is sent again once `timeout` has passed with no reply, no notice that a worker holds
// it, and no reply to an earlier request, behind which it might be queued. At most 8 MB of requests
// are out that no worker has acknowledged, and fewer go out after one has timed out or been
// declined. A request that is declined, or finds no worker, uses up no try. It waits up to `tries`
// timeouts for a worker, or if none has ever answered, two seconds rounded up to whole timeouts.
// No more are out than would bring 32 MB of results, to judge by the latest ones.
stage_of<std::string> map(const client& bus, std::string subject, map_options options = {});

// A source of what is published on `subject` while it runs. It throws if the subject is or becomes
// forbidden, or the connection is lost for good. Unless `allow_gaps` is set, it also throws after a
// reconnection, or when it is more than 65,536 values or 64 MB behind, and gives no value that
// follows the gap.
source_of<std::string> subscribe(const client& bus, std::string subject,
                                 subscribe_options options = {});

// A sink that publishes each value, and returns once the server has them all. It throws if it
// cannot be sure of that, in which case any of the latest values may still have arrived. While the
// client is between servers it keeps up to 8 MB, and after its last value it waits for `timeout`.
sink_of<std::string> publish(const client& bus, std::string subject);

// Answers a share of the requests on `subject`, with up to `width` calls of `f` under way. `f`
// gives a string or a task of one. The calls share it, or if it is `mutable` have a copy each. Up
// to 65,536 requests or 64 MB wait for a call. Any more are declined, as are all that it holds when
// it is cancelled. A message that has no subject for a reply is then dropped.
template <class F>
task<> serve(const client& bus, std::string subject, std::size_t width, F f) {
  return detail::nats_serve(bus, std::move(subject), width, detail::as_nats_handler(std::move(f)),
                            {});
}

// The same until the job `stop` has returned or been reaped. It then takes no more requests,
// answers those that it holds, and returns. An exception from `stop` cancels it and is passed on.
template <class F, work W>
task<> serve(const client& bus, std::string subject, std::size_t width, F f, W&& stop) {
  const auto without_value = [](task<result_of<W>> job) -> task<> { co_await job; };
  return detail::nats_serve(bus, std::move(subject), width, detail::as_nats_handler(std::move(f)),
                            without_value(as_task(std::forward<W>(stop))));
}

}  // namespace ramie::nats
