#include <poll.h>
#include <ramie/channels/semaphore.h>
#include <ramie/io/serve.h>
#include <ramie/sched/scope.h>

#include <algorithm>
#include <cstdio>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <system_error>

namespace ramie::detail {
namespace {

// The same error from another of the handler's connections is worth telling.
bool has_gone_away(const io::connection& client, const std::exception_ptr& thrown) noexcept try {
  std::rethrow_exception(thrown);
} catch (const std::system_error& error) {
  const std::error_code code = error.code();
  if (code != std::errc::connection_reset && code != std::errc::broken_pipe &&
      code != std::errc::timed_out && code != std::errc::host_unreachable) {
    return false;
  }
  const open_file::use held(*file_of(client));
  pollfd question{.fd = client.native_handle(), .events = POLLRDHUP, .revents = 0};
  return !held || ::poll(&question, 1, 0) > 0;
} catch (...) {
  return false;
}

void print_failure(const io::connection& client, const std::exception_ptr& thrown) noexcept {
  if (has_gone_away(client, thrown)) return;
  static_cast<void>(std::fprintf(stderr, "ramie: serving %s has failed: %s\n",
                                 client.name().c_str(), message_of(thrown)));
}

class server {
 public:
  server(connection_handler handler, io::serve_options options)
      : handler_(std::move(handler)),
        on_error_(std::move(options.on_error)),
        places_("the places of serve()",
                std::min<std::size_t>(options.max_connections, PTRDIFF_MAX)) {}

  task<> admit(io::listener door, scope& children) {
    for (;;) {
      auto guest = std::make_unique<visit>();
      guest->place = co_await places_.acquire();
      try {
        guest->client = co_await door.accept();
      } catch (const std::system_error&) {
        if (door) throw;
        break;
      }
      try {
        guest->job = handler_(guest->client);
      } catch (...) {
        report(guest->client, std::current_exception());
        continue;
      }
      task<> attending = attend(std::move(guest));
      co_await children.spawn(std::move(attending));
    }
  }

 private:
  // In this order, the job goes before its connection, and that before its place.
  struct visit {
    std::optional<semaphore::permit> place;
    io::connection client;
    task<> job;
  };

  task<> attend(std::unique_ptr<visit> guest) {
    try {
      task<> job = std::move(guest->job);
      co_await job;
    } catch (...) {
      report(guest->client, std::current_exception());
    }
  }

  void report(const io::connection& client, const std::exception_ptr& thrown) {
    const std::lock_guard guard(reporting_);
    on_error_ ? on_error_(thrown) : print_failure(client, thrown);
  }

  const connection_handler handler_;
  const std::function<void(std::exception_ptr)> on_error_;
  const semaphore places_;
  std::mutex reporting_;
};

}  // namespace

task<> serve_connections(io::listener door, connection_handler handler, io::serve_options options) {
  if (options.max_connections == 0) misuse("the max_connections of serve() must be at least 1");
  require_file(file_of(door));
  server all(std::move(handler), std::move(options));
  const auto admit = [&](scope& children) { return all.admit(door, children); };
  task<> serving = with_scope(admit);
  co_await serving;
}

}  // namespace ramie::detail
