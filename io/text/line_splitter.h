#pragma once

#include <ramie/io/text/text_decoder.h>

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

namespace ramie::detail {

// Cuts bytes into lines at LF, CRLF or CR, in time linear in the input however that is cut up.
class line_splitter {
 public:
  enum class status : std::uint8_t { line, too_long, needs_input, ended };

  explicit line_splitter(std::size_t longest) noexcept : longest_(longest) {}

  // Call one of these after `needs_input`.
  void feed(std::string_view bytes);
  void finish();

  // `line` is set for status::line, and lasts until the next call of any member. `too_long` comes
  // as soon as the limit is passed, and the rest of that line is then skipped.
  status take(std::string_view& line) noexcept;

  // Gives back memory, for a reader that is about to wait.
  void shrink();

  [[nodiscard]] std::size_t longest() const noexcept { return longest_; }
  [[nodiscard]] std::uint64_t lines_taken() const noexcept { return lines_taken_; }

 private:
  std::size_t find_break() noexcept;
  void drop_taken() noexcept;

  text_decoder decoder_;
  std::string text_;
  // Offsets in text_. From `start_` on there is no CR before `next_cr_`, and no LF before
  // `next_lf_`.
  std::size_t start_ = 0;
  std::size_t next_cr_ = 0;
  std::size_t next_lf_ = 0;
  std::size_t longest_;
  std::uint64_t lines_taken_ = 0;
  bool follows_cr_ = false;  // a line is given at its CR, without waiting to see if an LF follows
  bool is_skipping_ = false;
  bool is_finished_ = false;
};

}  // namespace ramie::detail
