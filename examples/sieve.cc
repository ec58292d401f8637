// sieve [N] prints the first N primes. Each prime adds a fibre to a chain that strikes out its
// multiples. The source counts for ever; when the last reader goes, the whole chain is reaped.
#include <ramie/ramie.h>

#include <charconv>
#include <cstdint>
#include <iostream>
#include <optional>
#include <string_view>
#include <utility>

namespace {

using number = std::uint64_t;

ramie::task<> count_from(number first, ramie::writer<number> out) {
  for (number n = first;; ++n) co_await out.write(n);
}

ramie::task<> strike_multiples(number prime, ramie::reader<number> in, ramie::writer<number> out) {
  for (;;) {
    const number n = co_await in.read();
    if (n % prime != 0) co_await out.write(n);
  }
}

ramie::task<> print_primes(number count) {
  auto [source, candidates] = ramie::channel<number>();
  co_await ramie::spawn(count_from(2, std::move(source)));
  for (number i = 0; i < count; ++i) {
    const number prime = co_await candidates.read();
    std::cout << prime << '\n';
    auto [out, survivors] = ramie::channel<number>();
    co_await ramie::spawn(strike_multiples(prime, std::move(candidates), std::move(out)));
    candidates = std::move(survivors);
  }
}

std::optional<number> parse_count(std::string_view text) {
  number count = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), count);
  if (error != std::errc{} || end != text.end()) return std::nullopt;
  return count;
}

}  // namespace

int main(int argc, char** argv) {
  if (argc > 2) {
    std::cerr << "usage: sieve [N]\n";
    return 2;
  }
  const std::optional<number> count = argc == 2 ? parse_count(argv[1]) : 25;
  if (!count) {
    std::cerr << "sieve: N is how many primes to print, a whole number from 0 up, not '" << argv[1]
              << "'\n";
    return 2;
  }
  ramie::run(print_primes(*count));
}
