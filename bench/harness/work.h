// What the fibres of every C++ peer carry and compute. bench/peers/go/work.go is its twin.
#pragma once

#include <array>
#include <cstring>
#include <string>
#include <vector>

#include "bench/harness/trial.h"

namespace bench {

inline constexpr word skynet_branches = 10;
inline constexpr word line_stages = 4;
inline constexpr word farm_workers = 8;
inline constexpr word buffer_capacity = 64;
inline constexpr word window_size = 16;
inline constexpr word batch_size = 512;  // where a peer's batches are made by hand

// A payload wraps a number in a message of its `type`, and unwraps it again.
struct word_payload {
  using type = word;
  static type wrap(word n) { return n; }
  static word unwrap(type message) { return message; }
};

struct block_payload {
  using type = std::array<word, 8>;
  static type wrap(word n) { return {n, n, n, n, n, n, n, n}; }
  static word unwrap(const type& message) { return message.front() & message.back(); }
};

// Too long for any small-string buffer, so each message is an allocation.
struct string_payload {
  using type = std::string;

  static type wrap(word n) {
    type message(48, '\0');
    std::memcpy(message.data(), &n, sizeof n);
    return message;
  }

  static word unwrap(const type& message) {
    word n = 0;
    std::memcpy(&n, message.data(), sizeof n);
    return n;
  }
};

// The value from which job number `job` starts.
inline word seed_of(word job) { return job * 0x9e37'79b9'7f4a'7c15; }

// A serial chain of xorshifts that no compiler can shorten.
inline word stir(word x, word rounds) {
  for (word i = 0; i < rounds; ++i) {
    x ^= x << 13U;
    x ^= x >> 7U;
    x ^= x << 17U;
  }
  return x;
}

inline word churn(word job, word rounds) { return stir(seed_of(job), rounds); }

// The same on average, but one job in 16 takes 17 times as long as the others.
inline word churn_unevenly(word job, word rounds) {
  return churn(job, seed_of(job) >> 60U == 0 ? 17 * rounds / 2 : rounds / 2);
}

// The state of the keyed rows: for each key, a value that depends on the order of its items.
inline constexpr word key_count = 1024;
inline word key_of(word item) { return item >> 54U; }

struct keyed_totals {
  word add(word item, word rounds) {
    word& total = totals[key_of(item)];
    return total = (3 * total) + stir(item, rounds);
  }

  std::vector<word> totals = std::vector<word>(key_count);
};

// The input and the three steps of the chain rows.
inline std::vector<word> chain_input(word size) {
  std::vector<word> values(size);
  for (word i = 0; i < size; ++i) values[i] = churn(i + 1, 1);
  return values;
}
inline constexpr auto chain_scale = [](word x) { return (3 * x) + 1; };
inline constexpr auto chain_keeps = [](word x) { return x % 5 != 0; };
inline constexpr auto chain_shift = [](word x) { return x >> 8U; };

}  // namespace bench
