#include <ramie/io/text/line_splitter.h>

#include <algorithm>
#include <bit>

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

constexpr std::size_t nowhere = std::string_view::npos;

// Where the next code unit is that equals `unit`. `next` keeps how far the search has got.
std::size_t find_unit(const unread_bytes& text, std::string_view unit, std::size_t& next) noexcept {
  const std::string_view bytes = text.bytes;
  next = std::max(next, text.start);
  std::size_t at = bytes.find(unit, next);
  while (at != nowhere && (at - text.start) % unit.size() != 0) at = bytes.find(unit, at + 1);
  next = at != nowhere ? at : bytes.size() - std::min(bytes.size(), unit.size() - 1);
  return at;
}

std::size_t find_cr(unread_bytes& text) noexcept {
  return find_unit(text, text.coding->cr, text.next_cr);
}

std::size_t find_lf(unread_bytes& text) noexcept {
  return find_unit(text, text.coding->lf, text.next_lf);
}

void finish_crlf(unread_bytes& text) noexcept {
  if (!text.follows_cr || text.view().size() < text.coding->lf.size()) return;
  text.follows_cr = false;
  if (text.view().starts_with(text.coding->lf)) text.start += text.coding->lf.size();
}

}  // namespace

std::optional<std::string_view> line_splitter::take(unread_bytes& text, std::string_view origin) {
  note_returns(text);
  if (text.coding == nullptr) {
    if (!text.empty()) text.coding = encoding_of(text.view(), !has_ended);
    if (text.coding == nullptr) return std::nullopt;
    text.start += text.coding->mark.size();
  }
  const std::string_view cr = text.coding->cr;
  for (finish_crlf(text); text.start < usable_end(text);) {
    const std::optional<bool> cr_ends_line = does_cr_end_line(text, origin);
    const std::size_t end =
        std::min(find_lf(text), cr_ends_line == false ? nowhere : find_cr(text));
    const bool is_whole = cr_ends_line.has_value() && (end != nowhere || has_ended);
    if (text.is_skipping) {
      if (!cr_ends_line.has_value()) break;
      pass_line(text, end);
      text.is_skipping = !is_whole;
      continue;
    }

    std::string_view bytes = text.view().substr(0, std::min(end, usable_end(text)) - text.start);
    // Where a lone CR is data, one at the end is, or may yet turn out to be, half of a CRLF.
    if (bytes.ends_with(cr) && (end != nowhere || !has_ended)) bytes.remove_suffix(cr.size());
    // A code unit makes at least one byte of UTF-8.
    if (!is_whole && bytes.size() / cr.size() <= options_.max_length) break;
    const std::string_view line = decoder_.decode(bytes, *text.coding, origin);
    latest_start_ = text.start;
    if (cr_ends_line.has_value()) pass_line(text, end);
    text.is_skipping = !is_whole;
    ++lines_taken_;
    if (line.size() <= options_.max_length) return line;
    if (options_.too_long == io::long_line::truncate) return truncated(line, options_.max_length);
    if (options_.too_long == io::long_line::fail) {
      throw io::line_too_long(origin, lines_taken_, options_.max_length);
    }
  }
  return std::nullopt;
}

// Gives nothing while that is not known. Input cannot be held for ever to see if it has an LF, so
// it is taken to have none once its first line would be too long. Should an LF come after all, that
// line has proved too long indeed.
std::optional<bool> line_splitter::does_cr_end_line(unread_bytes& text,
                                                    std::string_view origin) const {
  using enum unread_bytes::line_break;
  const std::size_t lf_at = find_lf(text);
  const std::size_t unit = text.coding->lf.size();
  if (options_.lone_cr_ends_line.has_value()) {
    if (lf_at != nowhere) text.breaks = lf;
    return options_.lone_cr_ends_line;
  }
  if (text.breaks == unknown) {
    const std::size_t window = std::max<std::size_t>(options_.max_length, 64 << 10);
    const auto units_to = [&](std::size_t at) { return (at - text.start) / unit; };
    const bool is_long = units_to(std::min(lf_at, text.bytes.size())) > window;
    if (lf_at == nowhere && !has_ended && !is_long) return std::nullopt;
    const std::size_t cr_at = lf_at == nowhere || is_long ? find_cr(text) : nowhere;
    text.breaks = cr_at != nowhere && units_to(cr_at) < window ? cr : lf;
  } else if (text.breaks == cr && lf_at != nowhere &&
             std::min(find_cr(text), lf_at) + unit >= lf_at) {
    text.breaks = lf;
    if (options_.too_long == io::long_line::fail) {
      throw io::line_too_long(origin, 1, options_.max_length);
    }
  }
  return text.breaks == cr;
}

// Part of a code unit waits for the rest.
std::size_t line_splitter::usable_end(const unread_bytes& text) const noexcept {
  return text.bytes.size() - (has_ended ? 0 : text.view().size() % text.coding->lf.size());
}

// `end` is where its break is, if that has come.
void line_splitter::pass_line(unread_bytes& text, std::size_t end) const noexcept {
  text.follows_cr =
      end != nowhere && text.bytes.compare(end, text.coding->cr.size(), text.coding->cr) == 0;
  text.start = end != nowhere ? end + text.coding->cr.size() : usable_end(text);
  finish_crlf(text);
  // A terminal or a growing file may go on after its end, and then have an LF.
  if (has_ended && text.empty() && text.breaks == unread_bytes::line_break::cr) {
    text.breaks = unread_bytes::line_break::unknown;
  }
}

}  // namespace ramie::detail
