// What the fibres of every C++ peer carry and compute. bench/peers/go/work.go is its twin.
#pragma once

#include <array>
#include <cstring>
#include <string>

#include "bench/harness/trial.h"

namespace bench {

inline constexpr word skynet_branches = 10;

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

// Job number `job` of the fan-out: a serial chain of xorshifts that no compiler can shorten.
inline word churn(word job, word rounds) {
  word x = job * 0x9e37'79b9'7f4a'7c15;
  for (word i = 0; i < rounds; ++i) {
    x ^= x << 13U;
    x ^= x >> 7U;
    x ^= x << 17U;
  }
  return x;
}

}  // namespace bench
