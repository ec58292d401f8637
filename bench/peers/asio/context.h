// Asio's coroutines and experimental channels, set up to run at their fastest.
#pragma once

#include <utility>  // first: Asio 1.81 uses std::exchange without including it

#include <boost/asio/awaitable.hpp>
#include <boost/asio/co_spawn.hpp>
#include <boost/asio/detached.hpp>
#include <boost/asio/experimental/channel.hpp>
#include <boost/asio/experimental/concurrent_channel.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/use_awaitable.hpp>
#include <exception>
#include <thread>
#include <vector>

#include "bench/harness/trial.h"

namespace bench::on_asio {

namespace asio = boost::asio;
using boost::system::error_code;

// Naming the executor's type spares every operation a type-erased one.
using executor = asio::io_context::executor_type;
template <class T = void>
using task = asio::awaitable<T, executor>;
inline constexpr asio::use_awaitable_t<executor> awaited;

template <class T = word>
using local_channel = asio::experimental::channel<executor, void(error_code, T)>;
using shared_channel = asio::experimental::concurrent_channel<executor, void(error_code, word)>;

// An io_context that takes no locks if one thread has it to itself.
class context {
 public:
  explicit context(word threads, bool alone = true)
      : threads_(threads),
        io_(threads == 1 && alone ? BOOST_ASIO_CONCURRENCY_HINT_UNSAFE
                                  : static_cast<int>(threads)) {}

  executor get() { return io_.get_executor(); }

  template <class T>
  void spawn(task<T> body) {
    asio::co_spawn(get(), std::move(body), asio::detached);
  }

  void run_ready() { io_.poll(); }
  void run_all() { io_.run(); }

  // Runs until `main` ends, and gives its value. Other coroutines stay where they are.
  word run(task<word> main) {
    word result = 0;
    io_.restart();
    asio::co_spawn(get(), std::move(main), [&](const std::exception_ptr& error, word value) {
      if (error) {
        std::rethrow_exception(error);
      }
      result = value;
      io_.stop();
    });
    {
      std::vector<std::jthread> helpers;
      for (word i = 1; i < threads_; ++i) {
        helpers.emplace_back([this] { io_.run(); });
      }
      io_.run();
    }
    return result;
  }

 private:
  word threads_;
  asio::io_context io_;
};

auto send(auto& out, auto value) { return out.async_send(error_code(), std::move(value), awaited); }
auto receive(auto& in) { return in.async_receive(awaited); }

}  // namespace bench::on_asio
