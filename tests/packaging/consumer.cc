// A program of an outside project: a small pipeline, then the memory option that it was built with.
#include <ramie/ramie.h>

#include <iostream>
#include <vector>

namespace {

#if defined(RAMIE_MEMORY_MIMALLOC)
constexpr const char* memory = "mimalloc";
#elif defined(RAMIE_MEMORY_GC)
constexpr const char* memory = "gc";
#elif defined(RAMIE_MEMORY_SYSTEM)
constexpr const char* memory = "system";
#endif

ramie::task<> square(ramie::reader<int> in, ramie::writer<int> out) {
  while (auto value = co_await in.next()) co_await out.write(*value * *value);
}

void print(int value) { std::cout << value << ' '; }

}  // namespace

int main() {
  static_assert(RAMIE_VERSION >= 100);
  const std::vector numbers{1, 2, 3, 4};
  ramie::run(ramie::from(numbers) | ramie::stage(square) | ramie::for_each(print));
  std::cout << memory << '\n';
}
