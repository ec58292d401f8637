// The pipeline of squares.cc, with co_await: the compiler writes the frames.
#include <ramie/ramie.h>

#include <iostream>
#include <utility>

namespace {

ramie::task<> producer(ramie::writer<int> out, int count) {
  for (int i = 0; i < count; ++i) co_await out.write(i);
}

ramie::task<> transducer(ramie::reader<int> in, ramie::writer<int> out) {
  for (;;) {
    const int value = co_await in.read();
    co_await out.write(value * value);
  }
}

ramie::task<> consumer(ramie::reader<int> in) {
  for (;;) {
    const int value = co_await in.read();
    std::cout << value << '\n';
  }
}

}  // namespace

int main() {
  auto numbers = ramie::channel<int>();
  auto squares = ramie::channel<int>();

  ramie::scheduler fibres;
  fibres.spawn(producer(std::move(numbers.out), 20));
  fibres.spawn(transducer(std::move(numbers.in), std::move(squares.out)));
  fibres.spawn(consumer(std::move(squares.in)));
  fibres.run();
}
