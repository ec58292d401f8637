// Two things that only the collector makes right: fibres that wait on each other for ever go away,
// and a closure goes on using the frame of a parent that has returned.
//
//   ./dev run --config=gc collector [PAIRS]
#include <ramie/gc/gc.h>
#include <ramie/ramie.h>

#include <charconv>
#include <functional>
#include <iostream>
#include <string_view>

#ifdef RAMIE_MEMORY_GC

namespace {

// Listens before it speaks. So does its partner, and each holds the end that the other waits for,
// so counting ends never reaps them.
ramie::task<> shy(ramie::reader<int> in, ramie::writer<int> out) {
  const int greeting = co_await in.read();
  co_await out.write(greeting);
}

ramie::task<> introduce_pairs(std::size_t pairs) {
  for (std::size_t i = 0; i < pairs; ++i) {
    auto [to_left, left] = ramie::channel<int>();
    auto [to_right, right] = ramie::channel<int>();
    co_await ramie::spawn(shy(std::move(left), std::move(to_right)));
    co_await ramie::spawn(shy(std::move(right), std::move(to_left)));
  }
}

// Returns a closure over its own variable.
struct make_counter final : ramie::gc::lasting_continuation_of<std::function<int()>> {
  explicit make_counter(int start) : count(start) {}
  ramie::step resume() override {
    return done([this] { return ++count; });
  }
  int count;
};

ramie::task<> count_on() {
  const std::function<int()> next = co_await ramie::make_task<make_counter>(100);
  for (int i = 0; i < 3; ++i) {
    ramie::gc::collect();
    std::cout << "the counter in the finished frame says " << next() << '\n';
  }
}

bool parse(std::string_view text, std::size_t& number) {
  const auto [rest, error] = std::from_chars(text.begin(), text.end(), number);
  return error == std::errc() && rest == text.end();
}

}  // namespace

int main(int argc, char** argv) {
  std::size_t pairs = 1'000'000;
  if (argc > 2 || (argc == 2 && !parse(argv[1], pairs))) {
    std::cerr << "usage: collector [PAIRS]\n";
    return 2;
  }
  ramie::run(count_on());

  ramie::scheduler s;
  s.spawn(introduce_pairs(pairs));
  const ramie::report end = s.run();
  const ramie::gc::heap_figures heap = ramie::gc::figures();
  std::cout << "abandoned fibres: " << 2 * pairs << '\n'
            << "collected on the way: " << end.collected << '\n'
            << "left since the last collection: " << end.stuck.size() << '\n'
            << "heap in MB: " << (heap.heap_bytes >> 20) << '\n';
}

#else

int main() {
  std::cerr << "this example needs the collector: ./dev run --config=gc collector\n";
  return 2;
}

#endif
