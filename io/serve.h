// The accept loop of a server.
#pragma once

#include <ramie/io/tcp.h>
#include <ramie/rtl/as_task.h>

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <functional>
#include <type_traits>
#include <utility>

namespace ramie {
namespace io {

// How many clients `serve` takes at once, and where its handlers' exceptions go.
struct serve_options {
  // The most clients that are served at once; further ones wait in the listener's queue. Zero is a
  // `usage_error`. By default only the process's descriptors limit them.
  std::size_t max_connections = SIZE_MAX;
  // Gets each exception of a handler, one at a time. If it throws, serve() cancels the connections
  // and throws that. Without it they are printed on standard error, but for a client's going away.
  std::function<void(std::exception_ptr)> on_error = {};
};

}  // namespace io

namespace detail {

using connection_handler = std::function<task<>(const io::connection&)>;

task<> serve_connections(io::listener door, connection_handler handler, io::serve_options options);

}  // namespace detail

namespace io {

// Calls `handler(connection)` for each client of `door`, and runs the task or pipeline that it
// gives as a child. The handler and the connection last as long as that, so it may refer to them.
// The calls are made one at a time, but on a pool their jobs run in parallel.
//
// An exception ends only its own connection. Closing `door` lets the connections finish, and then
// serve() returns; a cancel cancels them. It throws a std::system_error if it cannot accept.
template <std::invocable<const connection&> Handler>
  requires work<std::invoke_result_t<Handler&, const connection&>>
task<> serve(listener door, Handler handler, serve_options options = {}) {
  detail::connection_handler start = [&handler](const connection& client) {
    auto job = as_task(std::invoke(handler, client));
    return detail::task_access::adopt<void>(detail::task_access::release(job), nullptr);
  };
  task<> serving = detail::serve_connections(std::move(door), std::move(start), std::move(options));
  co_await serving;
}

}  // namespace io
}  // namespace ramie
