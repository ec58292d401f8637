// Small fibres for the channel tests.
#pragma once

#include <ramie/ramie.h>

#include <numeric>
#include <optional>
#include <utility>
#include <vector>

inline std::vector<int> numbers(int count, int first = 0) {
  std::vector<int> all(count);
  std::iota(all.begin(), all.end(), first);
  return all;
}

template <class T>
ramie::task<> send(ramie::writer<T> out, int count, int first = 0) {
  for (int i = 0; i < count; ++i) co_await out.write(T(first + i));
}

template <class T>
ramie::task<T> receive(ramie::reader<T> in) {
  co_return co_await in.read();
}

inline ramie::task<std::vector<int>> collect(ramie::reader<int> in) {
  std::vector<int> all;
  while (const std::optional<int> value = co_await in.next()) all.push_back(*value);
  co_return all;
}

template <class T>
ramie::task<> relay(ramie::reader<T> in, ramie::writer<T> out) {
  for (;;) {
    T value = co_await in.read();
    co_await out.write(std::move(value));
  }
}

template <class T>
class relay_by_hand final : public ramie::continuation {
 public:
  relay_by_hand(ramie::reader<T> in, ramie::writer<T> out)
      : in_(std::move(in)), out_(std::move(out)) {}

  ramie::step resume() override {
    pc = 1 - pc;
    return pc == 1 ? read(in_, value_) : write(out_, *value_);
  }

 private:
  ramie::reader<T> in_;
  ramie::writer<T> out_;
  std::optional<T> value_;
};

// Spawns a relay of each spelling behind `in`, and gives the far end.
template <class Executor, class Kind, class T>
ramie::reader<T> through_relays(Executor& on, const Kind& kind, ramie::reader<T> in) {
  auto middle = kind.template make<T>();
  auto last = kind.template make<T>();
  on.spawn(relay(std::move(in), std::move(middle.out)));
  on.spawn(ramie::make_task<relay_by_hand<T>>(std::move(middle.in), std::move(last.out)));
  return std::move(last.in);
}
