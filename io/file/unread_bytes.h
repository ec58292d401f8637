#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

namespace ramie::detail {

struct encoding;

// Input that has come and has not been used, exactly as it came, and what is known of it as text.
struct unread_bytes {
  enum class line_break : std::uint8_t { unknown, lf, cr };

  [[nodiscard]] bool empty() const noexcept { return start == bytes.size(); }
  [[nodiscard]] std::string_view view() const noexcept {
    return {bytes.data() + start, bytes.size() - start};
  }

  void append(std::string_view more) {
    drop_used();
    bytes += more;
    ++additions;
  }

  // Undoes the latest use, which took `used`.
  void put_back(std::string_view used) {
    bytes.replace(0, start, used);
    start = next_cr = next_lf = 0;
    follows_cr = is_skipping = false;
    ++additions;
  }

  // Gives back memory, for a reader that is about to wait.
  void shrink() {
    constexpr std::size_t negligible = 1024;
    drop_used();
    if (bytes.capacity() > negligible + 4 * bytes.size()) bytes.shrink_to_fit();
  }

  void drop_used() noexcept {
    bytes.erase(0, start);
    next_cr -= std::min(next_cr, start);
    next_lf -= std::min(next_lf, start);
    start = 0;
  }

  std::string bytes;
  // Offsets in `bytes`. From `start` on there is no CR before `next_cr`, and no LF before
  // `next_lf`.
  std::size_t start = 0;
  std::size_t next_cr = 0;
  std::size_t next_lf = 0;
  std::uint64_t additions = 0;
  std::uint64_t returns = 0;  // how often some have gone back to their file, to come again

  const encoding* coding = nullptr;  // null until a byte-order mark has been looked for
  line_break breaks = line_break::unknown;
  bool follows_cr = false;   // a line has been given at its CR, and an LF may yet follow
  bool is_skipping = false;  // the rest of a line that is too long is still to come
};

}  // namespace ramie::detail
