// Parts that the tests of pipelines share. They are held as any_part, which keeps compiling cheap.
#pragma once

#include <ramie/ramie.h>

#include <atomic>
#include <chrono>
#include <ranges>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "tests/support/errors.h"
#include "tests/support/matrix.h"
#include "tests/support/tracked.h"

using namespace std::chrono_literals;

using ints = std::vector<int>;
using int_source = ramie::source_of<int>;
using int_stage = ramie::stage_of<int>;

// Everything that `values` gives.
template <class T = int>
std::vector<T> collect(test_executor& on, std::type_identity_t<ramie::source_of<T>> values) {
  std::vector<T> result;
  on.run(std::move(values) | ramie::into(result));
  return result;
}

inline bool odd(int value) { return value % 2 != 0; }

inline ramie::task<> square(ramie::reader<int> in, ramie::writer<int> out) {
  for (;;) {
    const int value = co_await in.read();
    co_await out.write(value * value);
  }
}

inline int_source naturals() { return ramie::from(std::views::iota(1)); }
inline int_source one_to(int last) { return naturals() | ramie::take(last); }

// Writes each value at that many seconds from its start.
inline int_source on_the_second(ints seconds) {
  return ramie::source([seconds = std::move(seconds)](ramie::writer<int> out) -> ramie::task<> {
    const tracked running;
    const ramie::time_point start = ramie::now();
    for (const int second : seconds) {
      co_await ramie::sleep_until(start + second * 1s);
      co_await out.write(second);
    }
  });
}

// Passes each value on, and then sleeps.
inline int_stage resting(ramie::duration span) {
  return ramie::stage([span](ramie::reader<int> in, ramie::writer<int> out) -> ramie::task<> {
    const tracked running;
    while (auto value = co_await in.next()) {
      co_await out.write(*value);
      co_await ramie::sleep_for(span);
    }
  });
}

inline int_stage counting(std::atomic<int>& count) {
  return ramie::inspect([&count](int /*value*/) { ++count; });
}

// A part of the user's, and so never more than one value ahead.
inline int_source counted_naturals(std::atomic<int>& count) {
  return ramie::source([&count](ramie::writer<int> out) -> ramie::task<> {
    for (;;) co_await out.write(++count);
  });
}

inline int_stage throwing_at(int fatal) {
  return ramie::inspect([fatal](int value) {
    if (value == fatal) throw std::runtime_error("broken");
  });
}

inline ramie::task<> fail_after(ramie::duration span) {
  co_await ramie::sleep_for(span);
  throw std::runtime_error("broken");
}

// Reads nothing for a second, and gives what `count` has reached by then.
inline ramie::sink_of<int, int> idling(std::atomic<int>& count) {
  return ramie::sink([&count](ramie::reader<int> /*in*/) -> ramie::task<int> {
    co_await ramie::sleep_for(1s);
    co_return count.load();
  });
}

inline ramie::sink_of<int, int> sum() { return ramie::fold(0, std::plus()); }

inline ramie::duration elapsed(test_executor& on) { return on->now().time_since_epoch(); }

// Each row as `name in>out, `.
inline std::string rows_of(const ramie::profile& taken) {
  std::string text;
  for (const ramie::profile_row& row : taken.rows) {
    text += row.name + ' ' + std::to_string(row.values_in) + '>' + std::to_string(row.values_out);
    text += ", ";
  }
  return text;
}
