// Fetches pages over HTTP with Boost.Beast, several at once, from a server that it starts itself on
// loopback. Client and server are both fibres; one more thread runs Asio's io_context.
#include <ramie/interop/asio.h>
#include <ramie/ramie.h>

#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/core/tcp_stream.hpp>
#include <boost/beast/http.hpp>
#include <chrono>
#include <cstddef>
#include <iostream>
#include <map>
#include <stop_token>
#include <string>
#include <thread>
#include <utility>
#include <vector>

#include "command_line/options.h"

namespace {

namespace net = boost::asio;
namespace beast = boost::beast;
namespace http = beast::http;
using namespace std::chrono_literals;
using net::ip::tcp;
using ramie::asio::use_task;

constexpr const char* usage = R"(usage: fetch_pages [--width N] [--timeout MILLISECONDS] [PATH...]
Fetches each path from its own server, N at once (4), and gives up on one after a time (1000).
The server has /, /fibres and /channels. It never answers /stalled, and hangs up on /broken.
)";

const std::map<std::string, std::string, std::less<>> site = {
    {"/", "Welcome."},
    {"/fibres", "A fibre is a stack of frames."},
    {"/channels", "A channel joins a writer to a reader."},
};

ramie::task<> answer(beast::tcp_stream client) {
  try {
    beast::flat_buffer input;
    http::request<http::empty_body> request;
    co_await http::async_read(client, input, request, use_task);
    const std::string path(request.target());
    if (path == "/broken") co_return;
    if (path == "/stalled") co_await ramie::sleep_for(ramie::duration::max());

    const auto page = site.find(path);
    http::response<http::string_body> response(http::status::not_found, 11, "No such page.");
    if (page != site.end()) response = {http::status::ok, 11, page->second};
    response.prepare_payload();
    co_await http::async_write(client, response, use_task);
  } catch (const boost::system::system_error&) {  // NOLINT(bugprone-empty-catch)
    // The client has left or talks nonsense, which is no reason to stop serving others.
  }
}

ramie::task<> serve(tcp::acceptor& door) {
  return ramie::with_scope([&door](ramie::scope& clients) -> ramie::task<> {
    for (;;) {
      beast::tcp_stream client(co_await door.async_accept(use_task));
      co_await clients.spawn(answer(std::move(client)));
    }
  });
}

ramie::task<std::string> fetch(net::io_context& context, tcp::endpoint server, std::string path) {
  beast::tcp_stream stream(context);
  co_await stream.async_connect(server, use_task);

  http::request<http::empty_body> request(http::verb::get, path, 11);
  request.set(http::field::host, server.address().to_string());
  co_await http::async_write(stream, request, use_task);

  beast::flat_buffer input;
  http::response<http::string_body> response;
  co_await http::async_read(stream, input, response, use_task);
  co_return std::to_string(response.result_int()) + ' ' + response.body();
}

}  // namespace

int main(int /*argc*/, char** argv) {
  std::size_t width = 4;
  std::size_t milliseconds = 1000;
  std::vector<std::string> paths = command_line::parse(
      "fetch_pages", usage, argv, {{"--width", &width, 1, 256}, {"--timeout", &milliseconds}});
  if (paths.empty()) paths = {"/", "/stalled", "/fibres", "/missing", "/broken", "/channels"};
  const std::chrono::duration<std::size_t, std::milli> limit(milliseconds);

  net::io_context context;
  const std::jthread reactor([&context](const std::stop_token& stop) {
    auto work = net::make_work_guard(context);
    const std::stop_callback at_end(stop, [&context] { context.stop(); });
    context.run();
  });
  tcp::acceptor door(context, {net::ip::address_v4::loopback(), 0});

  const auto visit = [&, server =
                             door.local_endpoint()](std::string path) -> ramie::task<std::string> {
    try {
      const auto page = co_await ramie::timeout(limit, fetch(context, server, path));
      co_return path + ": " + page.value_or("timed out");
    } catch (const boost::system::system_error& error) {
      co_return path + ": " + error.code().message();
    }
  };
  const auto print = [](const std::string& line) { std::cout << line << '\n'; };

  // When the last page is in, race() cancels the server and so its pending accept.
  ramie::pool(2).run(ramie::race(serve(door), ramie::from(paths) |
                                                  ramie::parallel_map(width, visit) |
                                                  ramie::for_each(print)));
}
