// A pipeline with one slow stage, whose profile says which. Spreading that stage over the workers
// mends it.
//
//   slow_stage [--mended] [--graph | --json]
#include <ramie/ramie.h>

#include <cstdint>
#include <iostream>
#include <ranges>
#include <string>
#include <string_view>

namespace {

std::string format(int number) { return std::to_string(1'000'000'000 + (2 * number) + 1); }

std::uint32_t parse(const std::string& text) {
  return static_cast<std::uint32_t>(std::stoul(text));
}

// Tries every divisor, also once it has found one.
int count_divisors(std::uint32_t number) {
  int count = 0;
  for (std::uint32_t divisor = 1; divisor * divisor < number; ++divisor) {
    if (number % divisor == 0) count += 2;
  }
  return count;
}

bool is_prime(int divisors) { return divisors == 2; }

}  // namespace

int main(int argc, char** argv) {
  bool mended = false;
  std::string_view form;
  for (int i = 1; i < argc; ++i) {
    const std::string_view option = argv[i];
    if (option == "--mended") {
      mended = true;
    } else if (form.empty() && (option == "--graph" || option == "--json")) {
      form = option;
    } else {
      std::cerr << "usage: slow_stage [--mended] [--graph | --json]\n";
      return 2;
    }
  }

  ramie::stage_of<std::uint32_t, int> factor = ramie::map(count_divisors);
  if (mended) factor = ramie::parallel_map(count_divisors);
  const auto line =
      ramie::named("read", ramie::from(std::views::iota(0, 5000)) | ramie::map(format)) |
      ramie::named("parse", ramie::map(parse)) | ramie::named("factor", factor) |
      ramie::filter(is_prime) |
      ramie::fold(0, [](int primes, int /*divisors*/) { return primes + 1; });

  ramie::pool workers;
  workers.start_profile();
  const int primes = workers.run(line);
  const ramie::profile profile = workers.stop_profile();

  if (form == "--graph") {
    ramie::write_graphviz(std::cout, profile);
  } else if (form == "--json") {
    profile.write_json(std::cout);
  } else {
    std::cout << profile << primes << " primes\n";
  }
}
