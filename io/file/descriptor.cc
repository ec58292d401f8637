#include <ramie/io/descriptor.h>

#include <array>
#include <cstdio>

namespace ramie::io {
namespace {

using detail::open_file;

descriptor wrap(int number, open_file::ownership owner, std::string_view name) {
  if (!name.empty()) return descriptor(open_file::make(number, owner, name));
  // Nothing may throw before the number has an owner, so the name is made without allocating.
  std::array<char, 32> text{};
  static_cast<void>(std::snprintf(text.data(), text.size(), "descriptor %d", number));
  return descriptor(open_file::make(number, owner, text.data()));
}

}  // namespace

descriptor descriptor::adopt(int number, std::string_view name) {
  return wrap(number, open_file::ownership::owned, name);
}

descriptor descriptor::borrow(int number, std::string_view name) {
  return wrap(number, open_file::ownership::borrowed, name);
}

}  // namespace ramie::io

auto ramie::detail::file_of(const io::descriptor& handle) noexcept
    -> const std::shared_ptr<open_file>& {
  return handle.file_;
}
