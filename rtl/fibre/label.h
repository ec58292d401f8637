#pragma once

#include <ramie/rtl/config.h>

#include <memory>
#include <string>
#include <string_view>

namespace ramie::detail {

// The name of a channel, in one word, since most have none. It never changes.
class label {
 public:
  explicit label(std::string_view text) : text_(text.empty() ? nullptr : copy_of(text)) {}

  [[nodiscard]] std::string_view text() const noexcept {
    return text_ ? std::string_view(*text_) : std::string_view();
  }

 private:
  [[gnu::noinline]] static const std::string* copy_of(std::string_view text) {
    return new std::string(text);
  }

  std::unique_ptr<const std::string> text_;
};

}  // namespace ramie::detail
