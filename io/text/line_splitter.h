#pragma once

#include <ramie/io/line_options.h>
#include <ramie/io/text/text_decoder.h>

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace ramie::detail {

// Cuts bytes into lines at LF, CRLF or CR, in time linear in the input however that is cut up.
class line_splitter {
 public:
  explicit line_splitter(const io::line_options& options) noexcept : options_(options) {}

  // Call one of these once take() has no line.
  void feed(std::string_view bytes);
  void finish();

  // Gives the next line if it has come, which lasts until the next call of any member. One that is
  // too long is dealt with as soon as it passes the limit, and the rest of it is then dropped.
  // `origin` names the input in a line_too_long.
  std::optional<std::string_view> take(std::string_view origin);

  // The same, but it copies the line and gives whether there was one.
  bool take_into(std::string& line, std::string_view origin) {
    std::optional<std::string_view> text = take_plain();
    if (!text) text = take(origin);
    if (!text) return false;
    line.clear();
    line.append(*text);
    return true;
  }

  // Gives back memory, for a reader that is about to wait.
  void shrink();

  [[nodiscard]] bool is_finished() const noexcept { return is_finished_; }
  [[nodiscard]] std::uint64_t lines_taken() const noexcept { return lines_taken_; }

 private:
  // take() for a line that fits and ends in a plain LF, which saves a fifth of the filter rows.
  std::optional<std::string_view> take_plain() noexcept {
    if (start_ >= next_cr_ || next_lf_ > start_ || is_skipping_) return std::nullopt;
    const std::string_view rest(text_.data() + start_, next_cr_ - start_);
    const std::size_t size = rest.find('\n');
    if (size > options_.max_length || size == std::string_view::npos) return std::nullopt;
    start_ += size + 1;
    ++lines_taken_;
    return std::string_view(rest.data(), size);
  }

  std::size_t find_break() noexcept;
  void drop_taken() noexcept;

  io::line_options options_;
  text_decoder decoder_;
  std::string text_;
  // Offsets in text_. From `start_` on there is no CR before `next_cr_`, and no LF before
  // `next_lf_`.
  std::size_t start_ = 0;
  std::size_t next_cr_ = 0;
  std::size_t next_lf_ = 0;
  std::uint64_t lines_taken_ = 0;
  bool follows_cr_ = false;  // a line is given at its CR, without waiting to see if an LF follows
  bool is_skipping_ = false;
  bool is_finished_ = false;
};

}  // namespace ramie::detail
