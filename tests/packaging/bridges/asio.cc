#include <ramie/interop/asio.h>
#include <ramie/ramie.h>

#include <boost/asio/steady_timer.hpp>
#include <boost/asio/thread_pool.hpp>
#include <chrono>

int main() {
  using namespace std::chrono_literals;
  boost::asio::thread_pool threads(1);
  boost::asio::steady_timer soon(threads, 1ms);
  boost::asio::steady_timer late(threads, 1h);
  const auto first = ramie::run(
      ramie::race(soon.async_wait(ramie::asio::use_task), late.async_wait(ramie::asio::use_task)));
  return static_cast<int>(first.index());
}
