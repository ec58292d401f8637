#include <ramie/io/text/text_decoder.h>

#include <array>

namespace ramie::detail {
namespace {

using namespace std::string_view_literals;

struct encoding {
  std::string_view mark;
  std::size_t unit_size;
  bool is_big_endian;
};

// The first that fits decides.
constexpr std::array<encoding, 6> encodings{{{"\xff\xfe\0\0"sv, 4, false},
                                             {"\0\0\xfe\xff"sv, 4, true},
                                             {"\xff\xfe", 2, false},
                                             {"\xfe\xff", 2, true},
                                             {"\xef\xbb\xbf", 1, false},
                                             {"", 1, false}}};

constexpr char32_t replacement = 0xfffd;

constexpr bool is_high_surrogate(char32_t unit) noexcept { return unit >> 10 == 0xd800 >> 10; }
constexpr bool is_low_surrogate(char32_t unit) noexcept { return unit >> 10 == 0xdc00 >> 10; }

void append_utf8(char32_t code, std::string& text) {
  if (code > 0x10ffff || is_high_surrogate(code) || is_low_surrogate(code)) code = replacement;
  const int followers = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  constexpr std::array<char32_t, 4> leads{0, 0xc0, 0xe0, 0xf0};
  text += static_cast<char>(leads[followers] | code >> 6 * followers);
  for (int i = followers - 1; i >= 0; --i) text += static_cast<char>(0x80 | (code >> 6 * i & 0x3f));
}

}  // namespace

void text_decoder::decode(std::string_view bytes, std::string& text) {
  if (unit_size_ == 1) {
    text += bytes;
    return;
  }
  held_ += bytes;
  if (unit_size_ != 0 || detect(true)) convert(text);
}

void text_decoder::finish(std::string& text) {
  if (unit_size_ == 0) detect(false);
  convert(text);
  if (!held_.empty()) append_utf8(replacement, text);
  held_.clear();
}

// It asks for more only while a mark is still possible, so a short first line is not held up.
bool text_decoder::detect(bool more_may_come) {
  for (const encoding& each : encodings) {
    if (held_.starts_with(each.mark)) {
      held_.erase(0, each.mark.size());
      unit_size_ = each.unit_size;
      is_big_endian_ = each.is_big_endian;
      break;
    }
    if (more_may_come && each.mark.starts_with(held_)) return false;
  }
  return true;
}

void text_decoder::convert(std::string& text) {
  if (unit_size_ == 1) {
    text += held_;
    std::string().swap(held_);
    return;
  }
  std::size_t offset = 0;
  for (; held_.size() - offset >= unit_size_; offset += unit_size_) {
    char32_t code = unit_at(offset);
    if (unit_size_ == 2 && is_high_surrogate(code)) {
      if (held_.size() - offset < 4) break;
      if (const char32_t low = unit_at(offset + 2); is_low_surrogate(low)) {
        code = 0x10000 + ((code & 0x3ff) << 10 | (low & 0x3ff));
        offset += 2;
      }
    }
    append_utf8(code, text);
  }
  held_.erase(0, offset);
}

char32_t text_decoder::unit_at(std::size_t offset) const noexcept {
  char32_t unit = 0;
  for (std::size_t i = 0; i < unit_size_; ++i) {
    const char byte = held_[offset + (is_big_endian_ ? i : unit_size_ - 1 - i)];
    unit = unit << 8 | static_cast<unsigned char>(byte);
  }
  return unit;
}

}  // namespace ramie::detail
