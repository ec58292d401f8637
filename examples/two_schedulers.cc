// Two schedulers on two threads, joined by a shared channel. One makes Fibonacci numbers without
// end and the other prints ten. When the reader goes the writer is reaped, which ends its thread.
#include <ramie/ramie.h>

#include <cstdint>
#include <iostream>
#include <thread>
#include <utility>

namespace {

ramie::task<> fibonacci(ramie::writer<std::uint64_t> out) {
  for (std::uint64_t a = 1, b = 1;; a = std::exchange(b, a + b)) co_await out.write(a);
}

ramie::task<> print(ramie::reader<std::uint64_t> in, int count) {
  for (int i = 0; i < count; ++i) {
    const std::uint64_t number = co_await in.read();
    std::cout << number << (i + 1 < count ? ' ' : '\n');
  }
}

}  // namespace

int main() {
  auto numbers = ramie::shared_channel<std::uint64_t>();

  ramie::scheduler producer;
  producer.spawn(fibonacci(std::move(numbers.out)));
  ramie::report outcome;
  std::thread other([&] { outcome = producer.run(); });

  ramie::run(print(std::move(numbers.in), 10));
  other.join();
  std::cout << "fibres reaped on the other thread: " << outcome.reaped << '\n';
}
