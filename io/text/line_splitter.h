#pragma once

#include <ramie/io/file/unread_bytes.h>
#include <ramie/io/line_options.h>
#include <ramie/io/text/text_decoder.h>
#include <ramie/rtl/config.h>

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

namespace ramie::detail {

// Takes lines off the front of some input, in time linear in that however it has arrived. The input
// stays undecoded, so that whoever reads it next starts at the very byte after the last line.
class line_splitter {
 public:
  explicit line_splitter(const io::line_options& options) noexcept : options_(options) {}

  // Gives the next line if it has come, which lasts until this or `text` is next used. One that is
  // too long is dealt with as soon as it passes the limit, and the rest of it is then dropped.
  // `origin` names the input in an error.
  std::optional<std::string_view> take(unread_bytes& text, std::string_view origin);

  // The same, but it copies the line and gives whether there was one.
  RAMIE_INLINE bool take_into(std::string& line, unread_bytes& text, std::string_view origin) {
    std::string_view found;
    if (!take_plain(text, found)) [[unlikely]] {
      const std::optional<std::string_view> other = take(text, origin);
      if (!other) return false;
      found = *other;
    }
    line.clear();
    line.append(found);
    return true;
  }

  // The bytes of which the line was made that has just been taken.
  [[nodiscard]] std::string_view latest_bytes(const unread_bytes& text) const noexcept {
    return {text.bytes.data() + latest_start_, text.start - latest_start_};
  }
  [[nodiscard]] std::uint64_t lines_taken() const noexcept { return lines_taken_; }

  // An end that was seen before some of `text` went back to its file is still to come. take() does
  // this too.
  void note_returns(const unread_bytes& text) noexcept {
    if (std::exchange(returns_seen_, text.returns) != text.returns) has_ended = false;
  }

  bool has_ended = false;  // no more input will come

 private:
  // take() for a line of UTF-8 that fits and ends in LF, which saves a fifth of the filter rows.
  RAMIE_INLINE bool take_plain(unread_bytes& text, std::string_view& line) noexcept {
    if (text.breaks != unread_bytes::line_break::lf || text.next_lf > text.start ||
        text.is_skipping || text.follows_cr || text.coding->name != nullptr ||
        options_.lone_cr_ends_line == true) {
      return false;
    }
    const std::string_view rest = text.view();
    const std::size_t size = rest.find('\n');
    if (size > options_.max_length || size == std::string_view::npos) return false;
    latest_start_ = text.start;
    text.start += size + 1;
    ++lines_taken_;
    line = {rest.data(), size};
    if (line.ends_with('\r')) [[unlikely]]
      line.remove_suffix(1);
    return true;
  }

  std::optional<bool> does_cr_end_line(unread_bytes& text, std::string_view origin) const;
  [[nodiscard]] std::size_t usable_end(const unread_bytes& text) const noexcept;
  void pass_line(unread_bytes& text, std::size_t end) const noexcept;

  io::line_options options_;
  text_decoder decoder_;
  std::size_t latest_start_ = 0;
  std::uint64_t lines_taken_ = 0;
  std::uint64_t returns_seen_ = 0;
};

}  // namespace ramie::detail
