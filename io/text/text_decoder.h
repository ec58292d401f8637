#pragma once

#include <cstddef>
#include <memory>
#include <string>
#include <string_view>

namespace ramie::detail {

struct encoding {
  const char* name;  // as iconv knows it, or null if the bytes are passed on unchanged
  std::string_view mark;
  std::string_view cr;  // one code unit each
  std::string_view lf;
};

// The encoding that the byte-order mark at the start of `bytes` announces, if there is one. Gives
// null if that depends on what comes next.
[[nodiscard]] const encoding* encoding_of(std::string_view bytes, bool more_may_come) noexcept;

// Turns whole lines into UTF-8, with U+FFFD for what is malformed.
class text_decoder {
 public:
  // The result lasts until the next call. It throws if the C library lacks the encoding.
  std::string_view decode(std::string_view bytes, const encoding& from, std::string_view origin);

 private:
  struct closer {
    void operator()(void* converter) const noexcept;
  };

  const encoding* from_ = nullptr;
  std::unique_ptr<void, closer> converter_;
  std::string text_;
};

}  // namespace ramie::detail
