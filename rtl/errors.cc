#include <ramie/rtl/errors.h>

#include <cstdio>
#include <cstdlib>
#include <string>

namespace ramie {

starved::starved()
    : std::runtime_error(
          "ramie: the task has no value: it was reaped at a read or write that could never "
          "complete; use next() or offer() to see the end of a channel") {}

cancelled::cancelled() : std::runtime_error("ramie: the task has no value: it was cancelled") {}

void detail::misuse(std::string_view what) { throw usage_error("ramie: " + std::string(what)); }

void detail::fatal_misuse(const char* what) noexcept {
  static_cast<void>(std::fprintf(stderr, "ramie: %s\n", what));
  std::abort();
}

}  // namespace ramie
