// Parts of a pipeline that run in other processes, through a NATS server. Values are strings of any
// bytes, and all times are real, also under virtual time.
#pragma once

#include <ramie/pipeline/any_part.h>
#include <ramie/pipeline/detail/calls.h>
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

template <class Wanted>
inline constexpr bool is_unchanging = false;
template <class F>
inline constexpr bool is_unchanging<unchanging<F>> = true;

// Each call that may be under way gets a copy of the handler.
template <class F>
nats_handler as_nats_handler(F f) {
  const auto call = [](auto& own, std::string request) -> task<std::string> {
    if constexpr (is_job<handed_back<decltype(own), std::string>>) {
      auto reply = call_with(own, request);
      co_return co_await reply;
    } else {
      co_return hand_to(own, request);
    }
  };
  if constexpr (copies_afresh<F> && takes<F, std::string>) {
    return std::bind_front(call, std::move(f));
  } else if constexpr (takes<const F, std::string>) {
    return [call, shared = std::make_shared<const F>(std::move(f))](std::string request) {
      return call(*shared, std::move(request));
    };
  } else {
    using wanted = std::conditional_t<takes<F, std::string>, unchanging<F>, parameter_of<F>>;
    static_assert(is_unchanging<wanted>, "ramie: nats::serve() needs f(std::string)");
    if constexpr (is_unchanging<wanted>) mismatch<std::string, wanted>::report();
    return {};
  }
}

}  // namespace ramie::detail

namespace ramie::nats {

// A failure of the server, the network or a worker. Its text never holds a password or a token. A
// bad URL, subject or option is a `usage_error` instead.
class error : public std::runtime_error {
 public:
  // Makes an error from its text.
  using std::runtime_error::runtime_error;
};

// The credentials, TLS settings and time limits of a connection. Strings and paths that are empty
// are not used.
struct connect_options {
  std::string user = {};                        // the name to log in with
  std::string password = {};                    // that user's password
  std::string token = {};                       // a token to log in with
  std::filesystem::path credentials_file = {};  // a user's JWT and seed

  // Whether to insist on TLS. A `tls://` URL does so too, as does `ca_file` or `certificate_file`.
  bool tls = false;
  std::filesystem::path ca_file = {};  // trusted besides the system's authorities, not instead
  std::filesystem::path certificate_file = {};  // the client's own chain of certificates
  std::filesystem::path key_file = {};          // the private key of that certificate

  // How long a server may keep the client waiting, before it gives up or tries another. It must be
  // above zero.
  duration timeout = std::chrono::seconds(5);

  // How often a lost server is tried again, a quarter of a second apart. Negative means for ever.
  int reconnects = 480;
};

// The limits of `map`. Each must be above zero.
struct map_options {
  std::size_t width = 32;                      // values taken but not yet passed on
  duration timeout = std::chrono::seconds(5);  // for each try, while nothing is heard of it
  std::size_t tries = 5;                       // how often a request may go unanswered
};

// The settings of `subscribe`.
struct subscribe_options {
  // Whether to go on without the values that a reconnection, or being too slow, has cost.
  bool allow_gaps = false;
};

// A counted handle of a connection, for any fibres of any threads. The last copy closes it, once
// the server has all that was sent. `run()` waits for that, or outside a fibre the calling thread
// does. A server that does not answer delays it by a few times the connection's `timeout`.
//
// The client reconnects by itself, and leaves a server that has been silent for `timeout`, or for a
// second if that is longer. If it gives up, every part that sends or waits for a message throws
// `error`. With the collector a write has no time limit, so a silent server is not left once its
// socket is full.
//
// Functions that take a client and a subject throw `usage_error` if the client is empty or the
// subject is bad. A subject is up to 1024 bytes of non-empty tokens with dots between them, and has
// no space or control character. Only `serve` and `subscribe` take the wildcards `*` and `>`.
class client {
 public:
  // Makes an empty client.
  client() = default;

  // For the library: use `connect`.
  explicit client(std::shared_ptr<detail::nats_connection> opened) noexcept
      : connection_(std::move(opened)) {}

  // Whether it refers to a connection.
  explicit operator bool() const noexcept { return connection_ != nullptr; }

 private:
  friend struct detail::nats_route;
  std::shared_ptr<detail::nats_connection> connection_;
};

// Connects to a NATS server, and gives a client. `url` is `[nats://][USER:PASSWORD@]HOST:PORT`, or
// the same with `tls://`, or several of those with commas between them. There is no default host or
// port: an incomplete URL throws `usage_error`.
//
// Throws `error` if no server accepts, after at most `timeout` for each. A server that stalls in
// the handshake keeps one thread waiting until it hangs up. With the collector, a collection can
// make it pass over one of several servers.
//
// libnats never blocks a fibre's thread. It has three threads of its own, three more for each
// connection, and one for each running `map`, `serve` or `subscribe`. The program's handling of
// `SIGPIPE` stays as it is, and a connection never raises that signal. libnats opens its socket
// without close-on-exec, which is set once the handshake is over.
task<client> connect(std::string url, connect_options options);

// Connects with the default options. It is an overload because g++ 12 would miscompile a default
// argument in a `co_await`.
task<client> connect(std::string url);

// A stage that has the workers of `subject` map each value, and gives each result once and in
// order. A worker's function may run up to `tries` times for a value, even at once, if a worker
// dies, or a message is lost or held up for `timeout`. Cancelling the stage does not stop calls
// that workers already have. It gives the earlier results, and then throws its input's failure, or
// an `error` when:
//
// - the worker's function throws, in which case the error has its text and there is no retry;
// - a value or a result is too large, or the server forbids the subject;
// - the last try gets no reply, or the connection is lost for good;
// - no worker has served the subject for `tries` timeouts or, if none has ever answered, for two
//   seconds rounded up to whole timeouts.
//
// A request is sent again once `timeout` has passed with no reply, no notice that a worker holds
// it, and no reply to an earlier request, behind which it might be queued. A request that is
// declined, or finds no worker, uses up no try. A worker that is not ramie's sends no notices, and
// nor does one whose subject for the reply is changed on the way, as by an import between accounts.
// Then `timeout` must cover one call and the wait behind other callers' requests.
//
// At most 8 MB of requests are out that no worker has acknowledged, and fewer go out after one has
// timed out or been declined. No more are out than would bring 32 MB of results, to judge by the
// latest ones. Throws `usage_error` at once if an option is not above zero.
stage_of<std::string> map(const client& bus, std::string subject, map_options options = {});

// A source of what is published on `subject` while it runs. It throws `error` if the subject is or
// becomes forbidden, or the connection is lost for good. Unless `allow_gaps` is set, it also throws
// after a reconnection, or when it is more than 65,536 values or 64 MB behind, and gives no value
// that follows the gap. A server that cannot send fast enough drops the connection instead.
source_of<std::string> subscribe(const client& bus, std::string subject,
                                 subscribe_options options = {});

// A sink that publishes each value on `subject`. It returns, or throws its input's failure, once
// the server has them all.
//
// It throws `error` if the subject is forbidden, a value is too large, or a slow or lost server may
// have missed some. Any of the latest values may then still have arrived. While the client is
// between servers it keeps up to 8 MB, and after its last value it waits for `timeout`.
sink_of<std::string> publish(const client& bus, std::string subject);

// Answers a share of the requests on `subject`, with up to `width` calls of `f` under way. `f`
// takes a string, and gives a string or a job of one. The calls share it, so it cannot be
// `mutable`; `with_state` gives each call something to change. If `f` throws, the caller gets the
// text and the worker continues.
//
// Up to 65,536 requests or 64 MB wait for a call. Any more are declined, so that their callers send
// them again. Cancelling `serve` cancels its calls and declines all that it holds. A declined
// message that has no subject for a reply is dropped.
//
// It serves in the queue group `ramie`. The reply for a failure has its text in the header
// `Nats-Service-Error`, and a number in `Nats-Service-Error-Code`: 500 if `f` threw, and 503 if the
// request was declined.
//
// Throws `usage_error` if `width` is 0, `error` if the subject is forbidden or the connection is
// lost for good, and `starved` if a call is reaped.
template <class F>
task<> serve(const client& bus, std::string subject, std::size_t width, F f) {
  return detail::nats_serve(bus, std::move(subject), width, detail::as_nats_handler(std::move(f)),
                            {});
}

// Serves until the job `stop` has returned or been reaped. It then takes no more requests, answers
// those that it holds, and returns. An exception from `stop` cancels it and is passed on.
template <class F, work W>
task<> serve(const client& bus, std::string subject, std::size_t width, F f, W&& stop) {
  const auto without_value = [](task<result_of<W>> job) -> task<> { co_await job; };
  return detail::nats_serve(bus, std::move(subject), width, detail::as_nats_handler(std::move(f)),
                            without_value(as_task(std::forward<W>(stop))));
}

}  // namespace ramie::nats
