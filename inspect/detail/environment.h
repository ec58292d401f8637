#pragma once

#include <ramie/rtl/config.h>

#include <cstdlib>
#include <string_view>

namespace ramie::detail {

// Whether an environment variable is set, to anything but "" or "0".
[[nodiscard]] inline bool is_switched_on(const char* variable) noexcept {
  const char* const setting = std::getenv(variable);
  return setting != nullptr && *setting != '\0' && std::string_view(setting) != "0";
}

}  // namespace ramie::detail
