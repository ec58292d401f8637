// Fan-out and fan-in on a pool: counts the primes below a million, a block at a time. Nothing
// closes a channel. The counters are reaped when the blocks run out, and the sum ends with the last
// counter.
#include <ramie/ramie.h>

#include <cstddef>
#include <iostream>
#include <utility>

namespace {

constexpr int limit = 1'000'000;
constexpr int block_size = 10'000;

bool is_prime(int number) {
  for (int divisor = 2; divisor * divisor <= number; ++divisor) {
    if (number % divisor == 0) return false;
  }
  return number >= 2;
}

ramie::task<> deal_blocks(ramie::writer<int> blocks) {
  for (int start = 0; start < limit; start += block_size) co_await blocks.write(start);
}

ramie::task<> count_primes(ramie::reader<int> blocks, ramie::writer<int> counts) {
  for (;;) {
    const int start = co_await blocks.read();
    int count = 0;
    for (int number = start; number < start + block_size; ++number)
      count += is_prime(number) ? 1 : 0;
    co_await counts.write(count);
  }
}

ramie::task<int> count_all(std::size_t counters) {
  auto blocks = ramie::channel<int>();
  auto counts = ramie::channel<int>();
  co_await ramie::spawn(deal_blocks(std::move(blocks.out)));
  for (std::size_t i = 0; i < counters; ++i) {
    co_await ramie::spawn(count_primes(blocks.in, counts.out));
  }
  counts.out.reset();  // or this fibre would wait for itself

  int total = 0;
  while (const auto count = co_await counts.in.next()) total += *count;
  co_return total;
}

}  // namespace

int main() {
  ramie::pool workers;
  std::cout << workers.run(count_all(workers.size())) << " primes below " << limit << '\n';
}
