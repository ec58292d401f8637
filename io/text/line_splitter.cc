#include <ramie/io/text/line_splitter.h>

#include <algorithm>
#include <utility>

namespace ramie::detail {

void line_splitter::feed(std::string_view bytes) {
  drop_taken();
  decoder_.decode(bytes, text_);
}

void line_splitter::finish() {
  decoder_.finish(text_);
  is_finished_ = true;
}

line_splitter::status line_splitter::take(std::string_view& line) noexcept {
  while (start_ < text_.size()) {
    if (std::exchange(follows_cr_, false) && text_[start_] == '\n') {
      ++start_;
      continue;
    }
    const std::size_t end = find_break();
    const bool has_break = end < text_.size();
    const bool fits = end - start_ <= longest_;
    if (!has_break && !is_finished_ && fits && !is_skipping_) break;

    line = {text_.data() + start_, end - start_};
    follows_cr_ = has_break && text_[end] == '\r';
    start_ = has_break ? end + 1 : end;
    if (std::exchange(is_skipping_, !has_break)) continue;
    ++lines_taken_;
    return fits ? status::line : status::too_long;
  }
  return is_finished_ ? status::ended : status::needs_input;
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
  return std::min(advance(next_cr_, '\r'), advance(next_lf_, '\n'));
}

void line_splitter::drop_taken() noexcept {
  text_.erase(0, start_);
  next_cr_ -= std::min(next_cr_, start_);
  next_lf_ -= std::min(next_lf_, start_);
  start_ = 0;
}

}  // namespace ramie::detail
