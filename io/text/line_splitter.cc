#include <ramie/io/text/line_splitter.h>

#include <algorithm>
#include <bit>
#include <utility>

namespace ramie::detail {
namespace {

// The first `size` bytes of a longer line, less a character of UTF-8 that would be cut in two.
std::string_view truncated(std::string_view line, std::size_t size) noexcept {
  // This is 1 inside a character, and its length at the start of one that has several bytes.
  const auto ones = [&](std::size_t at) -> std::size_t {
    return std::countl_one(static_cast<unsigned char>(line[at]));
  };
  std::size_t start = size;
  while (start > 0 && size - start < 3 && ones(start) == 1) --start;
  return line.substr(0, ones(start) > size - start ? start : size);
}

}  // namespace

void line_splitter::feed(std::string_view bytes) {
  drop_taken();
  decoder_.decode(bytes, text_);
}

void line_splitter::finish() {
  decoder_.finish(text_);
  is_finished_ = true;
}

std::optional<std::string_view> line_splitter::take(std::string_view origin) {
  while (start_ < text_.size()) {
    if (std::exchange(follows_cr_, false) && text_[start_] == '\n') {
      ++start_;
      continue;
    }
    const std::size_t end = find_break();
    const bool has_break = end < text_.size();
    std::string_view line(text_.data() + start_, end - start_);
    // Where a lone CR is data, one at the end is, or may yet turn out to be, half of a CRLF.
    if (line.ends_with('\r') && (has_break || !is_finished_)) line.remove_suffix(1);
    const bool fits = line.size() <= options_.max_length;
    if (!has_break && !is_finished_ && fits && !is_skipping_) break;

    follows_cr_ = has_break && text_[end] == '\r';
    start_ = has_break ? end + 1 : end;
    if (std::exchange(is_skipping_, !has_break)) continue;
    ++lines_taken_;
    if (fits) return line;
    if (options_.too_long == io::long_line::truncate) return truncated(line, options_.max_length);
    if (options_.too_long == io::long_line::fail) {
      throw io::line_too_long(origin, lines_taken_, options_.max_length);
    }
  }
  return std::nullopt;
}

void line_splitter::shrink() {
  constexpr std::size_t negligible = 1024;
  drop_taken();
  if (text_.capacity() > negligible + 4 * text_.size()) text_.shrink_to_fit();
}

// Gives the size of the text if it has no break.
std::size_t line_splitter::find_break() noexcept {
  const std::string_view text = text_;
  const auto advance = [&](std::size_t& next, char wanted) {
    next = std::max(next, start_);
    if (next < text.size() && text[next] != wanted) {
      next = std::min(text.find(wanted, next), text.size());
    }
    return next;
  };
  const std::size_t lf = advance(next_lf_, '\n');
  const std::size_t cr = advance(next_cr_, '\r');
  return options_.lone_cr_ends_line ? std::min(lf, cr) : lf;
}

void line_splitter::drop_taken() noexcept {
  text_.erase(0, start_);
  next_cr_ -= std::min(next_cr_, start_);
  next_lf_ -= std::min(next_lf_, start_);
  start_ = 0;
}

}  // namespace ramie::detail
