// What the tests of pipelines share.
#pragma once

#include <ramie/ramie.h>

#include <catch2/catch.hpp>
#include <utility>
#include <vector>

using ints = std::vector<int>;

// A scheduler or a pool, in virtual time. A test case that makes one runs once with each.
class either_runner {
 public:
  template <class Work>
  auto run(Work&& job) {
    return run_task(ramie::as_task(std::forward<Work>(job)));
  }

  // Everything that `values` gives.
  template <class T>
  std::vector<T> collect(ramie::source_of<T> values) {
    std::vector<T> result;
    run(std::move(values) | ramie::into(result));
    return result;
  }

 private:
  template <class T>
  T run_task(ramie::task<T> job) {
    INFO((pooled_ ? "on a pool" : "on a scheduler"));
    if (pooled_) return ramie::pool(2).run(std::move(job));
    return ramie::scheduler().run(std::move(job));
  }

  bool pooled_ = GENERATE(false, true);
};

inline ramie::task<> square(ramie::reader<int> in, ramie::writer<int> out) {
  for (;;) {
    const int value = co_await in.read();
    co_await out.write(value * value);
  }
}

inline bool odd(int value) { return value % 2 != 0; }

inline ramie::source_of<int> naturals() { return ramie::from(std::views::iota(1)); }
