#pragma once

#include <cstddef>
#include <string>
#include <string_view>

namespace ramie::detail {

// Drops a byte-order mark, and turns the UTF-16 or UTF-32 that it may announce into UTF-8, with
// U+FFFD for what is malformed. Any other bytes pass unchanged. The input may be cut anywhere.
class text_decoder {
 public:
  // These append to `text`.
  void decode(std::string_view bytes, std::string& text);
  void finish(std::string& text);

 private:
  bool detect(bool more_may_come);
  void convert(std::string& text);
  [[nodiscard]] char32_t unit_at(std::size_t offset) const noexcept;

  std::string held_;           // the start of what may be a mark, or of a character
  std::size_t unit_size_ = 0;  // 0 until the encoding is known
  bool is_big_endian_ = false;
};

}  // namespace ramie::detail
