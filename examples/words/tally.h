// How often each word has been seen. Nearly all of wordfreq's time goes here, mostly in waiting for
// memory, so a short word is kept in the table itself and its slot is fetched ahead of need.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>
#include <unordered_map>
#include <utility>
#include <vector>

#include "examples/words/scanner.h"

namespace words {

using word_counts = std::unordered_map<std::string, std::uint64_t>;

class tally {
 public:
  // `word` comes from a scanner, so `padding` bytes can be read at its start.
  void add(std::string_view word) {
    if (word.size() > padding) [[unlikely]] {
      ++long_words_[std::string(word)];
      return;
    }
    const key fresh = key_of(word);
    __builtin_prefetch(&slots_[home_of(fresh)]);
    count(std::exchange(queue_[queued_++ % queue_.size()], fresh));
  }

  void add_to(word_counts& total) {
    for (key& waiting : queue_) count(std::exchange(waiting, {}));
    for (const auto& [word, count] : long_words_) total[word] += count;
    for (const slot& each : slots_) {
      const auto* letters = reinterpret_cast<const char*>(each.word.data());
      if (each.count > 0) total[{letters, strnlen(letters, padding)}] += each.count;
    }
  }

 private:
  using key = std::array<std::uint64_t, 2>;  // a word, filled up with NULs
  static_assert(sizeof(key) == padding);

  struct slot {
    key word{};
    std::uint64_t count = 0;
  };

  static key key_of(std::string_view word) {
    static constexpr std::array<std::uint64_t, 4> ones_then_zeros{~0ULL, ~0ULL, 0, 0};
    key bytes;
    key mask;
    std::memcpy(&bytes, word.data(), padding);
    std::memcpy(&mask, reinterpret_cast<const char*>(&ones_then_zeros) + padding - word.size(),
                padding);
    return {bytes[0] & mask[0], bytes[1] & mask[1]};
  }

  [[nodiscard]] std::size_t home_of(key word) const {
    constexpr std::uint64_t golden_ratio = 0x9e3779b97f4a7c15;
    const std::uint64_t mixed = word[0] * golden_ratio + word[1];
    return (mixed ^ mixed >> 32) * golden_ratio >> (64 - bits_);
  }

  // The word's slot, or the free one where it belongs.
  slot& find(key word) {
    for (std::size_t i = home_of(word);; ++i) {
      slot& candidate = slots_[i & ((std::size_t{1} << bits_) - 1)];
      const bool matches = candidate.word[0] == word[0] && candidate.word[1] == word[1];
      if (matches || candidate.count == 0) return candidate;
    }
  }

  void count(key word) {
    if (word[0] == 0) return;  // a place in the queue that was empty
    slot& place = find(word);
    if (place.count++ > 0) return;
    place.word = word;
    if (++used_ > slots_.size() / 2) grow();
  }

  void grow() {
    ++bits_;
    for (const slot& each : std::exchange(slots_, std::vector<slot>(2 * slots_.size()))) {
      if (each.count > 0) find(each.word) = each;
    }
  }

  int bits_ = 10;
  std::vector<slot> slots_ = std::vector<slot>(std::size_t{1} << bits_);
  std::size_t used_ = 0;
  std::array<key, 16> queue_{};  // words whose slots are on their way
  std::size_t queued_ = 0;
  word_counts long_words_;
};

}  // namespace words
